"""The values that the public options may take, for editors and type checkers."""

from typing import Literal

Tracker = Literal["default", "two-phase", "local"]
Motion = Literal["auto", "diffusive"]
Estimator = Literal["correspondence", "traditional", "auto"]
StepLaw = Literal["gaussian", "exponential"]
TrackModel = Literal["auto", "sde", "free", "fractional"]
ExportFormat = Literal["csv", "parquet", "trackmate", "geff", "utrack", "challenge"]
SceneName = Literal[
    "sparse",
    "crowded",
    "blinking",
    "mixed",
    "palm",
    "cluttered",
    "directed",
    "volume",
    "confined",
    "heavy-tailed",
    "fractional",
    "drifting",
    "quantum-dots",
    "slab",
    "slab-free",
    "slab-switching",
    "slab-three",
    "binding",
]
