"""Scores of a tracking against a known truth."""
