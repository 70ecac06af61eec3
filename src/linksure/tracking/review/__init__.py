"""A person's answers on single links, and what follows from them."""
