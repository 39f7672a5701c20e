"""The likelihood of steps that cover several rows, in which the state may switch.

Let G be the distribution function, and g the density, of a step that is spent wholly in one state.
A step whose rows have the shares w of its duration has the distribution function Π G^w over its
rows. It is as if each row drew a length from G^w and the longest *decided* the step, so a little
travel makes a step long, and only unbroken rest keeps it short. The density is

    Σ over the rows that could decide: (w g / G of that row) Π G^w.

The passes therefore hold two *layers* of chances: that the step is still undecided, and that one of
its rows has decided it. `inference.uneven` is the plain form of the same chain.
"""
