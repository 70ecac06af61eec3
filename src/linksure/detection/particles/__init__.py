"""Round particles that are not Gaussian spots: discs, rings, fringes, and other sizes.

`symmetry` finds places that are round, whatever their profile. `examples` measures each one.
`learning` makes kinds of particle from them, and `matching` finds those kinds in any frame.
"""
