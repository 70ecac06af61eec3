"""From a model to the probabilities of links."""
