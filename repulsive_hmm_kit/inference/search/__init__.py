"""The search for the posterior's modes in warm-up, and the proposals fitted to them.

Nothing here needs to be exact. The search only builds proposals, which are then frozen.
"""
