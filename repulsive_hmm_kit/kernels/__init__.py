"""The compiled code: the likelihood, its gradient, and the Markov chain's loop."""
