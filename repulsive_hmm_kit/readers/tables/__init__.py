"""From a file's content to columns of cells."""
