"""The command line, a thin way to the readers, `sample` and `report`."""
