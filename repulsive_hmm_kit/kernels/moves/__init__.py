"""The Markov chain's moves, a file for each. Every one leaves the posterior invariant."""
