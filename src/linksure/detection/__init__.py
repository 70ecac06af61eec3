"""From images to a table of spots.

`detector` learns from a few frames what to look for: `particles` the profiles of round things that
are not Gaussian, `calibration` the noise and the Gaussian spots, and `checks` what is left over.
`search` then explains each frame: `filters` proposes spots, `deflation` tests each proposal with
the fits of `fitting`, and `spots` gathers those that are real into a table.
"""
