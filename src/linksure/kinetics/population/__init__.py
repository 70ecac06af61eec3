"""The states of a whole population: one hidden Markov model over every candidate link."""
