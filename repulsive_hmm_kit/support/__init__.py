"""Tools that know nothing of hidden Markov models."""
