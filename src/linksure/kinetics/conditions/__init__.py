"""Comparing conditions: from the figures of each cell to differences, intervals and p-values."""
