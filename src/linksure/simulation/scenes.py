"""The kinds of scene that can be simulated. Lengths are pixels, times are frames."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Scene:
    """A field with reflecting walls, in which each particle that dies is replaced elsewhere."""

    frames: int = 60
    particles: int = 300
    """How many are alive at any time, seen or not."""
    density: float = 0.01
    """Particles per square pixel (in 3D: per cubic pixel)."""
    dimensions: int = 2
    lifetime: float = 33.0
    """Mean frames from birth to death."""

    step_sd: tuple[float, ...] = (1.0,)
    """Per axis, for each mobility class. Classes are drawn evenly."""
    switching: float = 0.0
    """The share of frames in which a particle's class is drawn anew."""
    speed: float = 0.0
    """Each particle's own speed, in a direction that turns by `turning` radians (sd) a frame."""
    turning: float = 0.1
    drift: tuple[float, float] = (0.0, 0.0)
    """The stage's mean motion a frame, about which it shakes by `shake` (sd)."""
    shake: float = 0.0
    confinement: float = 0.0
    """The share of its distance from its birthplace that a particle is pulled back each frame."""
    tail: float | None = None
    """Degrees of freedom of Student steps; None for Gaussian ones."""
    hurst: float = 0.5
    """The exponent of fractional Brownian motion; 0.5 is ordinary diffusion."""

    noise_sd: float = 0.15
    """Localisation error along x and y. Along z it is three times as large."""
    missed: float = 0.05
    blinking: float = 0.0
    """The chance each frame of going dark, for n frames with a probability that falls as n^-1.5."""
    longest_dark: int = 30
    clutter: float = 0.0
    """False detections a frame, per particle."""
    brightness_spread: float | None = None
    """The sd of log brightness between particles; it flickers by 0.1. None writes no column."""


SCENES = {
    "sparse": Scene(density=0.005),
    "crowded": Scene(density=0.04),
    "blinking": Scene(
        frames=200, particles=150, density=0.0075, lifetime=150, missed=0.02, blinking=0.06
    ),
    "mixed": Scene(density=0.015, step_sd=(0.2, 2.0), switching=0.03),
    "palm": Scene(
        frames=1500,
        particles=12,
        density=0.0025,
        lifetime=4,
        step_sd=(0.2, 2.2),
        noise_sd=0.2,
        missed=0.1,
    ),
    "cluttered": Scene(missed=0.15, clutter=0.6, lifetime=40),
    "directed": Scene(density=0.0075, step_sd=(0.4,), speed=3.5, lifetime=20),
    "volume": Scene(density=0.006, dimensions=3, lifetime=20),
    "confined": Scene(density=0.02, confinement=0.3),
    "heavy-tailed": Scene(tail=4),
    "fractional": Scene(density=0.02, hurst=0.3),
    "drifting": Scene(step_sd=(0.5,), drift=(1.5, -0.5), shake=0.7),
    "quantum-dots": Scene(
        frames=200,
        particles=120,
        density=0.006,
        lifetime=300,
        step_sd=(0.4, 1.2),
        switching=0.02,
        missed=0.01,
        blinking=0.05,
        longest_dark=15,
        clutter=0.02,
        brightness_spread=0.2,
    ),
}
