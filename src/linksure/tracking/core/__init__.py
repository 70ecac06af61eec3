"""What all three trackers share: the clocks, the gate, the stage and the common warnings."""
