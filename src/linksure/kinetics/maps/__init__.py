"""D as a function of place."""
