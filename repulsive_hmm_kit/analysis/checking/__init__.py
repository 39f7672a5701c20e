"""Whether the model fits the data."""
