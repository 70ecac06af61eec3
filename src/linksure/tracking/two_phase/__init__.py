"""The two-phase tracker, after u-track (Jaqaman et al., Nature Methods 5, 695, 2008)."""
