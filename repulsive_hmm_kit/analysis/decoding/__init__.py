"""Which state each row was in."""
