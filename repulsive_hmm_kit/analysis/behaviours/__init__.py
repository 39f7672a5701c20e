"""Behaviours: groups of states whose emissions overlap."""
