"""From a movie to its model, and the tests of how well that fits."""
