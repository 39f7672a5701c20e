"""What a result says, as `Block`s that the report, the explorer and the command line all show."""
