"""Comparisons between priors, and between numbers of states."""
