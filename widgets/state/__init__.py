"""What the panels work on: the data, the prior and the runs. Nothing here draws."""
