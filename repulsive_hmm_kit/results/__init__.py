"""The posterior Dataset, and its file."""
