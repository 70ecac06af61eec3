"""The linksure command."""
