"""Tables of spots from other tools: readers, dialects, and the roles of columns."""
