"""From a file to a Dataset. Each file here is a reader, and each folder a step that they share."""
