"""The default tracker: one matching for the whole movie, under a model learned from it."""
