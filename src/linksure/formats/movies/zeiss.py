"""Zeiss CZI files, through the optional czifile package."""

import warnings
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.formats.movies.calibration import lengths, micrometres, stated
from linksure.formats.movies.positions import choose
from linksure.formats.movies.signatures import AS_TIFF
from linksure.formats.movies.stack import Stack, Stamp, whole_frames
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.safety.extras import import_extra

_KIND = "CZI file"
_ZSTD = (5, 6)


class _Block(NamedTuple):
    """One stored plane."""

    entry: Any
    position: tuple[int, int]
    """Its scene, and its tile in that scene's mosaic."""
    start: dict[str, int]


def czi_stack(path: Path, position: str | None) -> Stack:
    """Each scene is a position, and so is each tile of a mosaic."""
    czifile = import_extra("czifile", "czi", f"{path}: a CZI file")
    lock = Lock()

    def plane(number: int) -> NDArray[Any]:
        with lock, refusing_damage(path, _KIND):
            pixels = _pixels(path, file, entries[number])
            return pixels.reshape(pixels.shape[-3:]).squeeze(axis=() if colours else -1)

    def stamp(number: int) -> Stamp:
        time, _, channel = np.unravel_index(number, sizes)
        return Stamp(
            times[time] if len(times) == sizes[0] else np.nan,
            exposures[channel] if len(exposures) == sizes[2] else None,
        )

    with ExitStack() as cleanup, refusing_damage(path, _KIND), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # czifile's, as it searches a file that lacks its index
        file = cleanup.enter_context(czifile.CziFile(str(path)))
        blocks = [_block(e) for e in file.filtered_subblock_directory if e.shape == e.stored_shape]
        places = sorted({block.position for block in blocks})
        chosen = choose(path, [""] * len(places), position)
        sizes, entries = _grid(path, [b for b in blocks if b.position == places[chosen.number]])
        *_, height, width, samples = next(filter(None, entries)).shape
        colours = (samples,) * (samples > 1)

        root = ElementTree.fromstring(file.metadata() or "<none/>")
        scaling = (root.findtext(f".//Scaling/Items/Distance[@Id='{a}']/Value") for a in "XYZ")
        units, notes = lengths(path, *(micrometres(size, "m") for size in scaling))
        channels = root.findall(".//Information/Image/Dimensions/Channels/Channel")
        exposures = [stated(channel.findtext("ExposureTime"), 1e-9) for channel in channels]
        times = _time_stamps(file)
        stack = Stack(
            str(path),
            "TZCYX" + "S" * len(colours),
            (*sizes, height, width, *colours),
            len(sizes),
            plane,
            units,
            tuple(channel.get("Name", "") for channel in channels),
            notes,
            stamp=stamp,
        )
        stack = whole_frames(stack, [entry is not None for entry in entries])
        return replace(chosen.name(stack), close=cleanup.pop_all().close)


def _block(entry: Any) -> _Block:
    """czifile names things differently in its versions for Python 3.11 and for later ones."""
    if hasattr(entry, "dims"):
        start = dict(zip(entry.dims[:-3], entry.start, strict=False))
        return _Block(entry, (entry.scene_index, entry.mosaic_index), start)
    start = dict(zip(entry.axes[:-3], entry.start, strict=False))
    return _Block(entry, (start.pop("S", 0), entry.mosaic_index or 0), start)


def _pixels(path: Path, file: Any, entry: Any) -> NDArray[Any]:
    if hasattr(entry, "dims"):
        return np.asarray(entry.read_segment_data(file).data())
    if entry.compression in _ZSTD:
        raise InputError(f"{path}: Zstandard compression needs Python 3.12 or later. {AS_TIFF}")
    return np.asarray(entry.data_segment().data())


def _time_stamps(file: Any) -> list[float]:
    if hasattr(type(file), "timestamps"):
        return [] if file.timestamps is None else list(file.timestamps)
    found = [each for each in file.attachments() if each.attachment_entry.name == "TimeStamps"]
    return list(found[0].data()) if found else []


def _grid(path: Path, blocks: list[_Block]) -> tuple[tuple[int, ...], list[Any]]:
    """The sizes along T, Z and C, and the entry of each plane; None where one is missing."""
    index = np.array([[block.start.get(axis, 0) for axis in "TZC"] for block in blocks])
    index -= index.min(axis=0)
    sizes = tuple((index.max(axis=0) + 1).tolist())
    numbers = np.ravel_multi_index(tuple(index.T), sizes).tolist()
    if len(set(numbers)) < len(blocks) or any(max(b.entry.shape[:-3]) > 1 for b in blocks):
        raise InputError(
            f"{path}: it has an axis besides time, depth, channel and scene, such as the phases of "
            "a raw Airyscan or SIM image. Process it in ZEN first."
        )
    found = {number: block.entry for number, block in zip(numbers, blocks, strict=True)}
    return sizes, [found.get(number) for number in range(np.prod(sizes))]
