"""The marginal probability of each arc: exact, approximate, sampled or from listed hypotheses.

The folder is not called `marginals`, since that is the name of the function that it serves.
"""
