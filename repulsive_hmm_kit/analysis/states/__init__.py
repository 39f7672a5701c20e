"""How many states there are, and what each is like."""
