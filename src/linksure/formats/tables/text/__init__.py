"""Tables in delimited text, as people really save them."""
