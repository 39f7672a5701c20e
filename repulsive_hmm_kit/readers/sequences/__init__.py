"""From a table's rows to each individual's sequences."""
