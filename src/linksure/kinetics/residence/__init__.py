"""How long molecules stay bound."""
