"""What a tracker learned from a movie, in the table's own units and in frames."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from linksure.records.model_words import described


@dataclass(frozen=True)
class MobilityClass:
    """One way of moving, as listed in `Model.classes`. A step over one frame is Gaussian."""

    share: float
    """The share of all links."""
    step_sd: tuple[float, ...]
    """Per axis and frame, without localisation noise."""
    velocity: tuple[float, ...] | None = None
    """The mean step of a directed class. Only results saved in format version 1 have these."""
    stay: float | None = None
    """The probability that the next step is of this class too."""
    stuck: bool = False
    """Whether the flow passes it by, as it does dirt."""


@dataclass(frozen=True, repr=False)
class Model:
    """A tracker's view of a movie. Printing it gives plain words; unlearned fields stay empty.

    Lengths are in the table's own unit, and times in frames.

    Examples
    --------
    >>> import linksure as ls
    >>> model = ls.track(ls.simulate("sparse", frames=10, particles=20)).model
    >>> words = dict(model.describe())
    >>> ls.Model.from_dict(model.as_dict()) == model
    True
    """

    tracker: str
    """The tracker that learned it: "default", "two-phase" or "local"."""
    length_unit: str | None = None
    """The unit of x and y, where the table states it."""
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
    flow_speed: float | None = None
    """The mean speed of the flow that neighbours share, per frame, where there was any."""
    step_correlation: float | None = None
    """Between successive steps, where a step remembers the last: positive if it resembles it."""
    remarks: Mapping[str, str] = field(default_factory=dict)
    """What further parts of the model have found, by topic."""
    stride: int = 1
    """The table holds only every so many frames."""
    links: int | None = None
    """The number of links made, which sets how many digits are printed."""
    pixel_size: float | None = None
    """Micrometres per unit of x and y. If it is known, the model is printed in micrometres."""
    z_size: float | None = None
    """Micrometres per unit of z, where that differs."""
    frame_interval: float | None = None
    """Seconds from frame to frame. If it is known, the model is printed in seconds."""
    merged_share: float | None = None
    """The share of spots that are two particles, too close to be told apart, where any are."""

    @property
    def max_gap(self) -> int:
        """The most frames that a link may pass over."""
        return max(len(self.gaps) - 1, 0)

    def as_dict(self) -> dict[str, object]:
        """The model as plain data.

        Returns
        -------
        dict
            Each field by its name, ready for JSON.
        """
        return asdict(self)

    @classmethod
    def from_dict(cls, data: Mapping[str, object]) -> Self:
        """The inverse of `as_dict`.

        Parameters
        ----------
        data
            What `as_dict` gave, also after a trip through JSON.

        Returns
        -------
        Model
            Equal to the one that gave it.
        """
        plain = _with_tuples(data)
        plain["classes"] = tuple(MobilityClass(**_with_tuples(c)) for c in plain["classes"])
        plain["channels"] = {name: cls.from_dict(m) for name, m in plain["channels"].items()}
        return cls(**plain)

    def describe(self) -> list[tuple[str, str]]:
        """The model in plain words.

        Returns
        -------
        list of tuple of str
            A (topic, words) pair for each line that printing gives.
        """
        if self.channels:
            return [
                (f"{topic} (channel {name})", words)
                for name, model in self.channels.items()
                for topic, words in model.describe()
            ]
        return described(self)

    def __repr__(self) -> str:
        return "\n".join(f"{topic}: {words}" for topic, words in self.describe())


def _with_tuples(data: Mapping[str, Any]) -> dict[str, Any]:
    return {k: tuple(v) if isinstance(v, list) else v for k, v in data.items()}
