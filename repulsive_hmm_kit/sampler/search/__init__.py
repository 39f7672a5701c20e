"""The warm-up search for the posterior's modes, and the proposals fitted to them.

Nothing here needs to be exact. The search only builds the atlas, which is then frozen.
"""
