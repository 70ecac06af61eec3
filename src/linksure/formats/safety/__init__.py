"""Atomic writes, limits on what is read, and refusals of damaged files."""
