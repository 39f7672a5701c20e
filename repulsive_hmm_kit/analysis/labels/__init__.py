"""Behaviours that somebody observed: learning them from a few labels, and scoring that."""
