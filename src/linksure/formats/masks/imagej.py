"""ImageJ's .roi and RoiSet.zip, filled to the pixels that ImageJ itself counts."""

import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from linksure.errors import InputError
from linksure.formats.masks.drawing import Drawing, followed
from linksure.formats.masks.polygons import Shape, bounds_of, filled
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.safety.limits import check_unpacked
from linksure.kernels import Floats
from linksure.records.mask import packed

if TYPE_CHECKING:
    from roifile import ImagejRoi

_ROI, _ZIP = b"Iout", b"PK\x03\x04"
_CURVE = 1024  # corners that stand for an oval or a spline


def is_roi_file(path: Path) -> bool:
    """By its first bytes."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in (_ROI, _ZIP)


def roi_file(path: Path, frames: int) -> Drawing:
    """Region n is the n-th ROI, in every frame.

    ImageJ notes the frame that was on the screen, which seldom means more. Only a set that has a
    ROI for each of the movie's `frames` gives each frame its own.
    """
    with refusing_damage(path, "set of ImageJ ROIs"):
        rois = _read(path)
        shapes = [_shape(path, number, roi) for number, roi in enumerate(rois, start=1)]
    drawn_in = np.array([roi.t_position or roi.position or roi.z_position for roi in rois])
    name, (corner, size) = str(path), bounds_of(str(path), shapes)
    notes: tuple[str, ...] = ()
    if frames > 1 and np.isin(np.arange(frames) + 1, drawn_in).all():
        own = (np.flatnonzero(np.isin(drawn_in, (0, n + 1))) for n in range(drawn_in.max()))
        each = (filled(name, [shapes[n] for n in some], corner, size)[0] for some in own)
        planes = tuple(map(packed, followed(each)))
    else:
        labels, notes = filled(name, shapes, corner, size)
        planes = (packed(labels),)
    (x, y), (columns, rows) = corner.tolist(), size.tolist()
    return Drawing(name, (len(planes), 1, rows, columns), planes, False, (x, y), notes=notes)


def _read(path: Path) -> "list[ImagejRoi]":
    from roifile import ImagejRoi

    with path.open("rb") as file:
        if file.read(4) == _ROI:
            return [ImagejRoi.frombytes(_ROI + file.read())]
    with zipfile.ZipFile(path) as archive:
        entries = [
            entry
            for entry in archive.infolist()
            if entry.filename.lower().endswith(".roi") and "__MACOSX" not in entry.filename
        ]
        check_unpacked(path, sum(entry.file_size for entry in entries), path.stat().st_size)
        if not entries:
            raise InputError(f"{path}: holds no ROI. Save the set from ImageJ's ROI Manager.")
        return [ImagejRoi.frombytes(archive.read(entry)) for entry in entries]


def _shape(path: Path, number: int, roi: "ImagejRoi") -> Shape:
    from roifile import ROI_OPTIONS, ROI_TYPE

    box = np.array([roi.left, roi.top, roi.right - roi.left, roi.bottom - roi.top], np.float64)
    if roi.subpixelrect:
        box = np.array([roi.xd, roi.yd, roi.widthd, roi.heightd], np.float64)
    shape: list[Floats] = []
    if roi.composite or roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
        shape = [np.asarray(outline, np.float64) for outline in roi.coordinates(multi=True)]
    elif roi.roitype == ROI_TYPE.OVAL:
        shape = [_rounded(box, box[2:])]
    elif roi.roitype == ROI_TYPE.RECT:
        shape = [_rounded(box, np.minimum(box[2:], roi.rounded_rect_arc_size))]
    shape = [outline for outline in shape if len(outline) > 2]
    if not shape or not all(np.isfinite(outline).all() for outline in shape):
        raise InputError(
            f"{path}: ROI {number} ({roi.name!r}) is a line or a point, and encloses nothing. "
            "Delete it, or draw it as an area."
        )
    return [_spline(shape[0])] if roi.options & ROI_OPTIONS.SPLINE_FIT else shape


def _rounded(box: Floats, arc: Floats) -> Floats:
    """A rectangle whose corners are the quarters of an ellipse of this width and height."""
    angle = (np.arange(_CURVE) + 0.5) * 2 * np.pi / _CURVE
    circle = np.column_stack([np.cos(angle), np.sin(angle)])
    return np.asarray(box[:2] + (box[2:] + np.sign(circle) * (box[2:] - arc) + circle * arc) / 2)


def _spline(corners: Floats) -> Floats:
    """A closed cubic spline, with its knots as far apart as the roots of the corners' distances."""
    from scipy.interpolate import CubicSpline

    corners = np.vstack([corners, corners[:1]])
    knots = np.append(0, np.cumsum(np.sqrt(np.hypot(*np.diff(corners, axis=0).T)).clip(1e-3)))
    curve = CubicSpline(knots, corners, bc_type="periodic")
    return np.asarray(curve(np.linspace(0, knots[-1], _CURVE, endpoint=False)))
