"""The Markov chain: its compiled moves, the search that prepares them, and the running of it."""
