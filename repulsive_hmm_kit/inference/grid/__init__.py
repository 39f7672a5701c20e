"""The work of `sweep`. A *column* of its grid is the cells of one threshold, which share modes."""
