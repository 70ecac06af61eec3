"""A TIFF file, or the set that it belongs to, as a stack."""

from contextlib import ExitStack
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from linksure.errors import InputError
from linksure.formats.movies.positions import choose
from linksure.formats.movies.stack import UNNAMED, Stack, Stamp, whole_frames
from linksure.formats.movies.tiff.metadata import tiff_metadata
from linksure.formats.movies.tiff.pages import (
    KIND,
    file_of,
    is_block,
    is_stored,
    plane_reader,
    require_whole,
    unlogged,
)
from linksure.formats.safety.damage import refusing_damage

_INDEXED = ("mmstack", "ndtiff")
"""The kinds of series whose pages an index lists, so that a stopped acquisition is usable."""
_POSITION = "R"


def tiff_stack(path: Path, position: str | None) -> Stack:
    """The pages of one position as planes. Refuses a file that ends before its last frame."""
    with ExitStack() as cleanup, refusing_damage(path, KIND), unlogged():
        tiff = _open(path, cleanup)
        series = [each for each in tiff.series if not each.keyframe.is_reduced]
        if not series:
            raise EOFError("it holds no image")
        kind = series[0].kind
        if tiff.is_ndtiff and kind != "ndtiff":
            raise InputError(f"{path}: its NDTiff.index is missing. Put it back beside the file.")
        if kind in _INDEXED:
            stack = _indexed_stack(path, tiff, position)
        elif kind == "ome":
            require_whole(tiff, series)
            stack = _ome_stack(path, tiff, series, position)
        else:
            require_whole(tiff, series)
            choose(path, [""], position)
            stack = _stack(path, tiff, series, next(iter(_ome_images(tiff)), None))
        return replace(stack, close=cleanup.pop_all().close)


def _open(path: Path, cleanup: ExitStack) -> Any:
    """A part of an OME set may only name the file that describes the whole."""
    import tifffile

    tiff = cleanup.enter_context(tifffile.TiffFile(path))
    xml = tiff.ome_metadata or ""
    pointer = ElementTree.fromstring(xml).find("{*}BinaryOnly") if "BinaryOnly" in xml else None
    if pointer is None:
        return tiff
    main = path.with_name(Path(pointer.attrib["MetadataFile"]).name)
    _require_files(path, [main.name])
    if main.suffix.lower() == ".ome":
        return cleanup.enter_context(tifffile.TiffFile(path, omexml=main.read_text("utf-8")))
    return cleanup.enter_context(tifffile.TiffFile(main))


def _require_files(path: Path, names: list[str]) -> None:
    for name in names:
        if not (path.parent / name).is_file():
            raise InputError(f"{path}: a part of this movie, {name}, is missing. Put it beside it.")


def _ome_images(tiff: Any) -> list[Element]:
    root = ElementTree.fromstring(tiff.ome_metadata or "<none/>")
    return root.findall("{*}Image")


def _ome_stack(path: Path, tiff: Any, series: list[Any], position: str | None) -> Stack:
    """Each series is a position. Those that are single images are the frames of one movie."""
    images, own = _ome_images(tiff), str(path.resolve())
    if len(images) != len(series):  # tifffile passes over an image whose files are all missing
        images = [image for image in images if _has_pixels(path, image)]
    if len(images) != len(series):
        raise ValueError("its description does not match its images")
    if len(series) > 1 and all(each.size == each.keyframe.size for each in series):
        choose(path, [""], position)
        return _stack(path, tiff, series, images[0], is_stamped=False)
    is_own = [any(page is not None and file_of(page) == own for page in each) for each in series]
    offered = [a and s.size > s.keyframe.size for a, s in zip(is_own, series, strict=True)]
    labels = [image.find("{*}StageLabel") for image in images]
    names = [(i if s is None else s).get("Name", "") for i, s in zip(images, labels, strict=True)]
    chosen = choose(path, names, position, offered if any(offered) else is_own)
    image, pages = images[chosen.number], list(series[chosen.number])
    if None in pages:
        _require_files(path, _file_names(image))
    stack = _stack(path, tiff, [series[chosen.number]], image)
    return chosen.name(_stored(stack, pages))


def _file_names(image: Element) -> list[str]:
    return sorted({name for each in image.iterfind(".//{*}UUID") if (name := each.get("FileName"))})


def _has_pixels(path: Path, image: Element) -> bool:
    names = _file_names(image)
    is_listed = image.find(".//{*}TiffData") is not None
    return is_listed and (not names or any((path.parent / name).is_file() for name in names))


def _indexed_stack(path: Path, tiff: Any, position: str | None) -> Stack:
    """Micro-Manager's positions lie along an axis, in one file or in a file each."""
    series, summary = tiff.series[0], tiff.micromanager_metadata.get("Summary", {})
    images = _ome_images(tiff) if not tiff.pages.first.is_micromanager else []
    stack = _stack(path, tiff, [series], images[0] if images else None)
    stack = replace(stack, axes=stack.axes.replace(UNNAMED, "?"))
    pages = np.fromiter(series, dtype=object).reshape(stack.shape[: stack.outer])
    if _POSITION in stack.axes:
        pages = np.moveaxis(pages, stack.axes.index(_POSITION), 0)
        listed = summary.get("StagePositions") or summary.get("InitialPositionList") or ()
        names = [str(each.get("Label", each.get("label", ""))) for each in listed]
        own = str(path.resolve())
        offered = [
            any(is_stored(page) and (tiff.is_ndtiff or file_of(page) == own) for page in each)
            for each in pages.reshape(len(pages), -1)
        ]
        names = names if len(names) == len(pages) else [""] * len(pages)
        chosen = choose(path, names, position, offered)
        stack, pages = chosen.name(stack.part(_POSITION, chosen.number)), pages[chosen.number, ...]
    else:
        choose(path, [""], position)
    return _stored(stack, list(pages.ravel()), int(summary.get("Frames", 0)))


def _stored(stack: Stack, pages: list[Any], planned: int = 0) -> Stack:
    """The frames that are all there, and the files that hold them."""
    files = dict.fromkeys(file_of(page) for page in pages if page is not None)
    stack = whole_frames(stack, list(map(is_stored, pages)), planned)
    return replace(stack, files=tuple(map(Path, files)))


def _stack(
    path: Path, tiff: Any, series: list[Any], image: Element | None, *, is_stamped: bool = True
) -> Stack:
    axes, shape = _layout(path, series)
    outer = len(shape) - len(series[0].keyframe.shape)
    is_listed = len(series) > 1 or not is_block(series[0]) or tiff.is_metaseries
    pages = [page for each in series for page in each] if is_listed else [series[0].keyframe]
    metadata = tiff_metadata(tiff, pages, image)
    units, notes = metadata.units(path)
    stamper = metadata.stamp if tiff.is_stk or len(pages) == prod(shape[:outer]) else None

    def stamp(number: int) -> Stamp:
        place = dict(zip(axes, map(int, np.unravel_index(number, shape[:outer])), strict=False))
        with refusing_damage(path, KIND), unlogged():
            return stamper(number, place) if stamper else Stamp()

    plane = plane_reader(path, series, pages)
    stack = Stack(str(path), axes, shape, outer, plane, units, metadata.channels, notes)
    return replace(stack, stamp=stamp) if stamper and is_stamped else stack


def _layout(path: Path, series: list[Any]) -> tuple[str, tuple[int, ...]]:
    """The axes and their sizes. A file that was written a frame at a time has a series for each."""
    first = series[0]
    page = first.keyframe
    for other in series:
        if (other.keyframe.shape, other.dtype) != (page.shape, first.dtype):
            raise InputError(
                f"{path}: its frames differ in size or type: {page.shape} {first.dtype} and "
                f"{other.keyframe.shape} {other.dtype}. Save frames of one kind in a file."
            )
    if any(other.shape != first.shape for other in series):
        return "T" + page.axes, (sum(each.size for each in series) // page.size, *page.shape)
    planes = [
        (axis, size)
        for axis, size in zip(first.axes, first.shape, strict=True)
        if axis not in page.axes and size > 1
    ]
    if len(series) > 1:
        planes.insert(0, (UNNAMED, len(series)))
    axes = "".join(axis for axis, _ in planes) + page.axes
    if first.kind == "shaped":
        # Unless told otherwise, tifffile stores an axis of 3 or 4 frames or slices as colours.
        axes = axes.replace("SYX", UNNAMED + "YX")
    return axes, (*(size for _, size in planes), *page.shape)
