"""The calls that start, follow and continue a run."""
