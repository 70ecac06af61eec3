"""Each track by itself, with its links taken as certain."""
