"""Figures, and the pages that show them: single files that work offline."""
