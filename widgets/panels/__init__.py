"""The panels, a file for each, and the controls that they share."""
