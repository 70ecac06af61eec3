"""What the two-phase and the local tracker share."""
