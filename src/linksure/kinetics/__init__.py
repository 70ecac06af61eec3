"""Diffusion from tracks and scored links: per population, per track and as a map."""
