"""What the switching or a location may depend on: terms, formulas and their columns."""
