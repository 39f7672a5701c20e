"""What is fitted: the data, the priors, the transitions, and the posterior that they define."""
