"""From a recording to features and labels for each segment."""
