"""linksure's own files: the result folder, and tables that come back exactly."""
