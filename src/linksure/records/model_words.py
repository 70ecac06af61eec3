"""A `Model` in plain words: in micrometres and seconds where they are known, and to as many
digits as its links support."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from linksure.records.model import MobilityClass, Model

Lines = list[tuple[str, str]]


def described(model: "Model") -> Lines:
    """As (topic, plain words) pairs."""
    lines = _motion(model) + _detection(model) if model.classes else []
    lines += [
        (name, f"{value:,.0f}" if value == round(value) else f"{value:.4g}")
        for name, value in model.figures.items()
    ]
    return lines or [("Motion", "nothing to learn from")]


def _motion(model: "Model") -> Lines:
    shown = (c for c in model.classes if c.velocity is None and c.share >= 0.0005)
    lines = [("Stuck" if c.stuck else "Diffusion", _class(model, c)) for c in shown]
    directed = [(c.share, math.hypot(*c.velocity)) for c in model.classes if c.velocity]
    if directed:
        share = sum(part for part, _ in directed)
        speed = _speed(model, (sum(part * speed for part, speed in directed) / share,))
        words = f"{_percent(model, share)} of steps, {speed}, in {len(directed)} velocity classes"
        lines.append(("Directed motion", words))
    if model.step_correlation is not None:
        verb = "keep the direction of" if model.step_correlation > 0 else "partly take back"
        words = f"steps {verb} the last (correlation {model.step_correlation:+.2f})"
        lines.append(("Memory", words))
    if model.flow_speed is not None:
        lines.append(("Flow", f"{_speed(model, (model.flow_speed,))} on average"))
    if model.drift is not None:
        lines.append(("Drift", f"{_speed(model, model.drift, signed=True)} on average"))
    if model.search_range is not None:
        reach = _length(model, (model.search_range,))
        lines.append(("Search range", f"{reach} {_per_step(model, model.stride)}"))
    return lines


def _class(model: "Model", mobility: "MobilityClass") -> str:
    digits = _digits(model, mobility.share)
    growth = model.stride ** (model.gap_exponent / 2)
    sd = _length(model, tuple(growth * along for along in mobility.step_sd), digits)
    words = f"{_percent(model, mobility.share)} of steps, sd {sd} {_per_step(model, model.stride)}"
    if mobility.stay is not None and len(model.classes) > 1:
        steps = 1 / max(1 - mobility.stay, 1e-6)
        lasting = f"about {_rounded(steps, 1 if steps > 20 else 2)} steps"
        words += f", lasting {lasting if steps < 200 else 'hundreds of steps or more'}"
    return words


def _detection(model: "Model") -> Lines:
    lines = []
    if any(model.noise_sd):
        lines.append(("Localisation error", _length(model, model.noise_sd)))
    spans = [n + 1 for n, share in enumerate(model.gaps) if share]
    stride = math.gcd(*spans)
    if stride > 1:
        lines.append(("Frames", f"only one in {stride} holds linked spots"))
    if len(spans) > 1:
        share, most = _percent(model, 1 - model.gaps[stride - 1]), spans[-1] // stride - 1
        lines.append(("Blinking", f"{share} of links pass over missed frames, up to {most}"))
    elif spans:
        lines.append(("Blinking", "no link passes over a missed frame"))
    if model.lifetime is not None:
        last = _percent(model, 1 / model.lifetime)
        lines.append(("Loss", f"{last} of a particle's detections are its last"))
    if model.false_share is not None:
        lines.append(("False or seen once", f"{_percent(model, model.false_share)} of detections"))
    if model.brightness_sd is not None and "Brightness" not in model.remarks:
        lines.append(("Brightness", f"steady to {model.brightness_sd:.0%} along a track"))
    return lines + list(model.remarks.items())


def _digits(model: "Model", share: float) -> int:
    """An sd from n steps in a plane is known to 1 / (2 sqrt(n)): to 10% at 25, and to 0.2% at
    60,000."""
    steps = math.inf if model.links is None else share * model.links
    return 1 if steps < 25 else 2 if steps < 60_000 else 3


def _percent(model: "Model", share: float) -> str:
    """With a decimal only if the standard error is under a quarter of a percent."""
    error = math.sqrt(max(share * (1 - share), 1e-4) / (model.links or math.inf))
    return f"{share:.1%}" if error < 0.0025 and 0.0005 < share < 0.9995 else f"{share:.0%}"


def _rounded(value: float, digits: int, sign: str = "") -> str:
    return format(float(f"{value:.{digits}g}") + 0.0, f"{sign}g")


def _length(model: "Model", per_axis: tuple[float, ...], digits: int = 2, sign: str = "") -> str:
    size = model.pixel_size or 1.0
    scales = (size, size, (model.z_size or size) if model.pixel_size else 1.0)
    shown = [_rounded(v * s, digits, sign) for v, s in zip(per_axis, scales, strict=False)]
    unit = "um" if model.pixel_size else model.length_unit or "units"
    if len(set(shown)) == 1 and not sign:
        return f"{shown[0]} {unit}"
    return ", ".join(f"{a} {v}" for a, v in zip("xyz", shown, strict=False)) + f" {unit}"


def _speed(model: "Model", per_frame: tuple[float, ...], *, signed: bool = False) -> str:
    per_unit = tuple(along / (model.frame_interval or 1) for along in per_frame)
    length = _length(model, per_unit, sign="+" * signed)
    return f"{length}/s" if model.frame_interval else f"{length} a frame"


def _per_step(model: "Model", frames: int) -> str:
    if model.frame_interval:
        return f"in {_rounded(frames * model.frame_interval, 3)} s"
    return "a frame" if frames == 1 else f"in {frames} frames"
