"""Give a stack's axes their meaning: time, depth, channel and colour."""

import math
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.intervals import Clock, read_clock
from linksure.formats.movies.stack import Stack
from linksure.records.movie import Movie
from linksure.records.units import NO_Z_SIZE, Units

_COLOURS = ("red", "green", "blue")
_LUMA = np.array([0.299, 0.587, 0.114], dtype=np.float32)
_MOST_CHANNELS = 4  # an unnamed axis this short is too thin to be a z stack
_LEAST_TINT_CORRELATION = 0.5
_ROUNDING = 1.02  # by which an exposure that fills the frame may seem longer than it


def as_movie(stack: Stack, channel: int | str | None) -> Movie:
    """The frames of one channel."""
    if 0 in stack.shape:
        raise InputError(f"{stack.name}: its shape is {stack.shape}, so it holds no pixels.")
    axes, notes = _meanings(stack, channel)
    stack = replace(stack, axes=axes)
    sizes = dict(zip(axes, stack.shape, strict=True))
    chosen = _choose(stack, sizes, channel)

    def read(frame: int) -> NDArray[Any]:
        pixels = _select(stack, chosen | {"T": frame})
        return pixels[..., :3] @ _LUMA if "S" in axes and "S" not in chosen else pixels

    units, clock = _timed(stack, chosen)
    units = replace(units, length_unit="px", z_size=units.z_size if "Z" in axes else None)
    if "Z" in axes and units.z_size is None and stack.files:
        notes += (f"{stack.name}: {NO_Z_SIZE}",)
    return Movie(
        sizes.get("T", 1),
        tuple(sizes[axis] for axis in "ZYX" if axis in axes),
        read,
        units,
        stack.notes + notes + clock.notes,
        stack.close,
        clock.times,
    )


def channel_names(stack: Stack) -> tuple[str, ...]:
    """Those that there is a choice among. A channel without a name has an empty one."""
    axes = _meanings(stack, None)[0]
    sizes = dict(zip(axes, stack.shape, strict=True))
    if "C" in sizes:
        return stack.channels if len(stack.channels) == sizes["C"] else ("",) * sizes["C"]
    if sizes.get("S", 0) < 3:
        return ()
    middle = _select(replace(stack, axes=axes), {"_": 0, "T": sizes.get("T", 1) // 2})
    return () if _is_grey(middle) else _COLOURS


def _timed(stack: Stack, chosen: dict[str, int]) -> tuple[Units, Clock]:
    """The interval and the exposure, from the stamps of each frame's first plane in the channel."""
    units, outer = stack.units, stack.axes[: stack.outer]
    if stack.stamp is None or "T" not in outer:
        return units, Clock(units.frame_interval)
    frame = np.arange(stack.shape[outer.index("T")])
    index = [frame if axis == "T" else chosen.get(axis, 0) for axis in outer]
    stamps = [stack.stamp(int(n)) for n in np.ravel_multi_index(index, stack.shape[: stack.outer])]
    exposures = {stamp.exposure for stamp in stamps} - {None}
    exposure = exposures.pop() if len(exposures) == 1 else units.exposure
    time = np.array([stamp.time for stamp in stamps])
    known = np.isfinite(time)
    clock = read_clock(
        stack.name, frame[known], time[known], stated=units.frame_interval, exposure=exposure
    )
    if clock.times is not None and not known.all():
        note = (
            f"{stack.name}: its frames are not evenly spaced, but only {known.sum():,} have a time "
            "stamp. All are taken as evenly spaced, which can bias diffusion."
        )
        clock = Clock(clock.interval, None, (note,))
    if exposure and exposure > _ROUNDING * (clock.interval or math.inf):
        note = f"{stack.name}: its exposure, {exposure:g} s, is longer than a frame and is ignored."
        exposure, clock = None, clock._replace(notes=(*clock.notes, note))
    return replace(units, frame_interval=clock.interval, exposure=exposure), clock


def _meanings(stack: Stack, channel: object) -> tuple[str, tuple[str, ...]]:
    """The axes as T, Z, C, Y, X, S, or _ for one of length 1, and what was assumed."""
    axes = [
        "_" if size == 1 and axis not in "TYX" else axis
        for axis, size in zip(stack.axes, stack.shape, strict=True)
    ]
    unnamed = [index for index, axis in enumerate(axes) if axis in "QI"]
    notes: tuple[str, ...] = ()
    if "T" not in axes and unnamed:
        axes[unnamed.pop(0)] = "T"
    elif "T" not in axes and (mislabelled := _mislabelled_time(axes, stack.shape, channel)):
        index = axes.index(mislabelled)
        axes[index] = "T"
        planes = f"{stack.shape[index]} {'slices' if mislabelled == 'Z' else 'channels'}"
        notes = (f"{stack.name}: its {planes} are read as frames in time.",)
    if unnamed and "C" not in axes:
        shortest = min(unnamed, key=stack.shape.__getitem__)
        if stack.shape[shortest] <= _MOST_CHANNELS or channel is not None:
            axes[shortest] = "C"
            unnamed.remove(shortest)
    if unnamed and "Z" not in axes:
        axes[unnamed[0]] = "Z"
    if not set(axes) <= set("TZCYXS_"):
        raise InputError(
            f"{stack.name}: its shape {stack.shape} ({stack.axes}) has an axis besides time, depth "
            "and channel. Save each step along it as a movie of its own."
        )
    return "".join(axes), notes


def _mislabelled_time(axes: list[str], shape: tuple[int, ...], channel: object) -> str | None:
    """By default ImageJ calls the planes of a stack slices, and tifffile calls them channels."""
    if "Z" in axes:
        return "Z"
    if "C" in axes and channel is None and shape[axes.index("C")] > _MOST_CHANNELS:
        return "C"
    return None


def _choose(stack: Stack, sizes: dict[str, int], channel: int | str | None) -> dict[str, int]:
    """The index to take along each axis that is not kept. Colours to be mixed have none."""
    chosen = {"_": 0}
    if sizes.get("S", 3) < 3:  # grey and opacity
        chosen["S"] = 0
    if "C" in sizes:
        chosen["C"] = _channel_number(stack.name, stack.channels, sizes["C"], channel)
    elif "S" not in sizes or "S" in chosen:
        _channel_number(stack.name, stack.channels, 1, 0 if channel is None else channel)
    elif channel is not None or not _is_grey(
        _select(stack, chosen | {"T": sizes.get("T", 1) // 2})
    ):
        chosen["S"] = _channel_number(stack.name, _COLOURS, 3, channel)
    return chosen


def _channel_number(source: str, names: tuple[str, ...], count: int, channel: object) -> int:
    names = names if len(names) == count else ("",) * count
    if isinstance(channel, str | Integral) and str(channel):
        for labels in ([name.casefold() for name in names], [str(n) for n in range(count)]):
            if labels.count(str(channel).casefold()) == 1:
                return labels.index(str(channel).casefold())
    listed = ", ".join(f"{n} ({name})" if name else str(n) for n, name in enumerate(names))
    problem = f"it has {count} channels" if channel is None else f"it has no channel {channel!r}"
    raise InputError(f"{source}: {problem}. Choose with --channel (channel= in Python): {listed}.")


def _is_grey(pixels: NDArray[Any]) -> bool:
    """Whether the colours that vary all show the same fine detail, as in a grey or tinted image."""
    colours = np.diff(pixels[..., :3].astype(np.float64), axis=-2).reshape(-1, 3)
    colours = colours[np.isfinite(colours).all(axis=1)]
    varying = colours[:, (colours != colours[:1]).any(axis=0)]
    return varying.shape[1] < 2 or bool(np.corrcoef(varying.T).min() > _LEAST_TINT_CORRELATION)


def _select(stack: Stack, chosen: dict[str, int]) -> NDArray[Any]:
    """Read the pixels at these indices, with any colours along the last axis."""
    index = [chosen.get(axis, slice(None)) for axis in stack.axes]
    outer, inner = stack.shape[: stack.outer], stack.shape[stack.outer :]
    ranges = [np.arange(size)[at] for size, at in zip(outer, index, strict=False)]
    numbers = np.ravel_multi_index(ranges, outer) if outer else 0
    planes = []
    for number in np.ravel(numbers):
        plane = stack.plane(int(number))
        if plane.shape != inner or plane.dtype.kind not in "buif":
            raise InputError(
                f"{stack.name}: image {number} holds {plane.dtype} in shape {plane.shape}, but "
                f"all frames must be real numbers in shape {inner}."
            )
        planes.append(plane[tuple(index[stack.outer :])])
    pixels = np.stack(planes) if np.ndim(numbers) else planes[0]
    kept = [axis for axis in stack.axes if axis not in chosen]
    return np.moveaxis(pixels, kept.index("S"), -1) if "S" in kept else pixels
