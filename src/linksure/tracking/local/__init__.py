"""The local tracker, after MTT (Serge et al., Nature Methods 5, 687, 2008)."""
