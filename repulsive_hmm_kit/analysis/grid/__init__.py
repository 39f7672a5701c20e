"""The parts of `sweep`. A *strip* is the cells of one threshold, which share their modes."""
