"""From images to a table of spots.

`calibration` learns the noise and the spot width from a few frames. `search` then explains each
frame as Gaussians on a smooth background: `filters` proposes them, `deflation` tests each
proposal with the fits of `fitting`, and `spots` gathers those that are real into a table.
"""
