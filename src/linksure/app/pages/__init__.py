"""A module for each page: what it shows, and the runs that it starts."""
