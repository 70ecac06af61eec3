"""``linksure app``: a local server whose pages do the whole job, by running the commands."""
