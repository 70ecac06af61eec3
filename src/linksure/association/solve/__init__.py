"""The best hypothesis, and the next best ones in order."""
