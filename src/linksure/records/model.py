"""What a tracker learned from a movie, in the table's own units and in frames."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class MobilityClass:
    """One way of moving. A step over one frame is Gaussian about `velocity`."""

    share: float
    """The share of all links."""
    step_sd: tuple[float, ...]
    """Per axis and frame, without localisation noise."""
    velocity: tuple[float, ...] | None = None
    """The mean step of a directed class."""
    stay: float | None = None
    """The probability that the next step is of this class too."""


@dataclass(frozen=True, repr=False)
class Model:
    """A tracker's view of a movie. Printing it gives plain words; unlearned fields stay empty."""

    tracker: str
    """"default", "two-phase" or "local"."""
    length_unit: str | None = None
    classes: tuple[MobilityClass, ...] = ()
    """From slow to fast. Empty where there was nothing to link."""
    noise_sd: tuple[float, ...] = ()
    """A typical spot's localisation error, per axis."""
    gaps: tuple[float, ...] = ()
    """``gaps[n]`` is the share of links that pass over n missed frames."""
    gap_exponent: float = 1.0
    """The variance of a step grows as its duration to this power: 1 is free diffusion."""
    search_range: float | None = None
    """The longest step between neighbouring frames that was considered."""
    lifetime: float | None = None
    """The mean number of detections before a particle is lost, were the movie endless."""
    false_share: float | None = None
    """The share of detections that belong to no longer track: false, or seen once."""
    drift: tuple[float, ...] | None = None
    """The mean motion per frame that all spots share, where there was any."""
    brightness_sd: float | None = None
    """The sd of the change in log brightness along a link, where brightness was of use."""
    figures: Mapping[str, float] = field(default_factory=dict)
    """Further figures that only this tracker has, by their names in plain words."""
    channels: Mapping[str, "Model"] = field(default_factory=dict)
    """With several channels: each one's model. The fields above describe the fullest."""

    @property
    def max_gap(self) -> int:
        """The most frames that a link may pass over."""
        return max(len(self.gaps) - 1, 0)

    def as_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """The inverse of `as_dict`."""
        plain = _with_tuples(data)
        plain["classes"] = tuple(MobilityClass(**_with_tuples(c)) for c in data["classes"])
        plain["channels"] = {name: cls.from_dict(m) for name, m in data["channels"].items()}
        return cls(**plain)

    def describe(self) -> list[tuple[str, str]]:
        """The model as (topic, plain words) pairs."""
        if self.channels:
            return [
                (f"{topic} (channel {name})", words)
                for name, model in self.channels.items()
                for topic, words in model.describe()
            ]
        lines = self._describe_motion() + self._describe_detection() if self.classes else []
        lines += [
            (name, f"{value:,.0f}" if value == round(value) else f"{value:.4g}")
            for name, value in self.figures.items()
        ]
        return lines or [("Motion", "nothing to learn from")]

    def __repr__(self) -> str:
        return "\n".join(f"{topic}: {words}" for topic, words in self.describe())

    def _describe_motion(self) -> list[tuple[str, str]]:
        lines = []
        for mobility in (c for c in self.classes if c.velocity is None and c.share >= 0.0005):
            words = f"{mobility.share:.1%} of steps, sd {self._length(mobility.step_sd)} a frame"
            if mobility.stay is not None and len(self.classes) > 1:
                words += f", lasting about {1 / max(1 - mobility.stay, 1e-6):,.0f} steps"
            lines.append(("Diffusion", words))
        directed = [(c.share, math.hypot(*c.velocity)) for c in self.classes if c.velocity]
        if directed:
            share = sum(part for part, _ in directed)
            speed = self._length((sum(part * speed for part, speed in directed) / share,))
            words = f"{share:.1%} of steps, {speed} a frame, in {len(directed)} velocity classes"
            lines.append(("Directed motion", words))
        if self.drift is not None:
            along = ", ".join(
                f"{a} {v + 0.0:+.3g}" for a, v in zip("xyz", self.drift, strict=False)
            )
            lines.append(("Drift", f"{along} {self.length_unit or 'units'} a frame on average"))
        if self.search_range is not None:
            lines.append(("Search range", f"{self._length((self.search_range,))} in one frame"))
        return lines

    def _describe_detection(self) -> list[tuple[str, str]]:
        lines = []
        if any(self.noise_sd):
            lines.append(("Localisation error", self._length(self.noise_sd)))
        if self.max_gap:
            words = f"{1 - self.gaps[0]:.1%} of links pass over missed frames, up to {self.max_gap}"
            lines.append(("Blinking", words))
        elif self.gaps:
            lines.append(("Blinking", "no link passes over a missed frame"))
        if self.lifetime is not None:
            lines.append(
                ("Loss", f"{1 / self.lifetime:.1%} of a particle's detections are its last")
            )
        if self.false_share is not None:
            lines.append(("False or seen once", f"{self.false_share:.1%} of detections"))
        if self.brightness_sd is not None:
            lines.append(("Brightness", f"steady to {self.brightness_sd:.0%} along a track"))
        return lines

    def _length(self, per_axis: tuple[float, ...]) -> str:
        shown = [f"{float(f'{value:.3g}'):g}" for value in per_axis]
        unit = self.length_unit or "units"
        if len(set(shown)) == 1:
            return f"{shown[0]} {unit}"
        return ", ".join(f"{a} {v}" for a, v in zip("xyz", shown, strict=False)) + f" {unit}"


def _with_tuples(data: Mapping[str, Any]) -> dict[str, Any]:
    return {k: tuple(v) if isinstance(v, list) else v for k, v in data.items()}
