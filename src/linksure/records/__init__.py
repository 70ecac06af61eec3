"""Plain data that the other layers pass around: tables of spots, models and linkings."""
