"""Dates and times, and putting rows at equal intervals."""
