"""The sampler of a model with random effects, whose number of states is fixed.

Its sweep is the usual Gibbs sweep, linked to functions that treat each cell apart, and followed by
updates of the deviations. Those live in the chain's own copy of the model.
"""
