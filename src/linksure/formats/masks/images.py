"""Label images, binary images and masked arrays."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksure.errors import InputError, unwarned
from linksure.formats.masks.drawing import Drawing, followed
from linksure.formats.movies.layout import as_movie
from linksure.formats.movies.opening import open_stack
from linksure.formats.movies.signatures import image_kind
from linksure.formats.safety.damage import refusing_damage
from linksure.records.mask import MOST_PIXELS, packed, unpacked

_LARGEST_LABEL = np.iinfo(np.int32).max
_ROUGH = 0.5  # of the labelled pixels differ from the next: noise does that, and no outline
_FEW = 100  # pixels, which are not judged so
_REMEDY = "Give an image that is 0 outside the cells, and a whole number inside each."


def image_file(path: Path) -> Drawing:
    """Whatever can be opened as a movie of one channel."""
    if image_kind(path) == "picture":
        return image_array(_picture(path), str(path))
    stack = open_stack(path)
    try:
        with unwarned():
            movie = as_movie(stack, None)
    except InputError as error:
        stack.close()
        if "--channel" not in str(error):
            raise
        if "S" in stack.axes:
            raise InputError(f"{path}: a mask has no colours. {_REMEDY}") from None
        raise InputError(f"{path}: a mask has one channel, but this has more. {_REMEDY}") from None
    with movie:
        drawing = _drawing(str(path), len(movie), movie.read)
    return drawing._replace(pixel_size=movie.units.pixel_size)


def image_array(array: Any, name: str = "The mask") -> Drawing:
    """Of shape (y, x), (frames, y, x) or (frames, z, y, x); or a list of frames."""
    if isinstance(array, np.ma.MaskedArray):
        labels = array.filled(0)
        is_labelled = labels.any() and _fault(labels) is None
        array = labels if is_labelled else ~np.ma.getmaskarray(array)
    if getattr(array, "ndim", None) == 2:
        return _drawing(name, 1, lambda _: array)
    return _drawing(name, len(array), lambda frame: array[frame])


def unmasked(movie: object) -> Drawing | None:
    """The pixels that a masked array, or a list of them, leaves. None if it masks nothing."""
    frames: Any = [movie] if getattr(movie, "ndim", None) == 2 else movie
    if not isinstance(frames, list | tuple | np.ma.MaskedArray):
        return None
    if not any(map(np.ma.is_masked, frames)):
        return None

    def read(frame: int) -> NDArray[np.bool_]:
        left: NDArray[np.bool_] = ~np.ma.getmaskarray(frames[frame])
        return np.asarray(left.all(axis=-1) if left.shape[-1] in (1, 3, 4) else left)  # colours

    return _drawing("The masked array", len(frames), read)


def _picture(path: Path) -> NDArray[Any]:
    """A PNG file's own numbers, which a palette would turn into colours."""
    from PIL import Image, ImageSequence

    with refusing_damage(path, "image"), Image.open(path) as image:
        if image.format == "JPEG":
            raise InputError(f"{path}: JPEG blurs a mask's edges. Save it as PNG or TIFF.")
        pixels = np.array([np.asarray(frame) for frame in ImageSequence.Iterator(image)])
    if pixels.ndim == 3:
        return pixels
    colours = pixels[..., : 3 if pixels.shape[-1] > 2 else 1]
    if (colours != colours[..., :1]).any():
        raise InputError(f"{path}: a mask has no colours. {_REMEDY}")
    is_opaque = pixels[..., -1] > 0 if pixels.shape[-1] in (2, 4) else True
    return np.asarray(colours[..., 0] * is_opaque)


def _drawing(name: str, frames: int, read: Callable[[int], Any]) -> Drawing:
    """In a binary image, which has one value besides 0, each separate shape is a region."""
    shape: tuple[int, ...] = np.shape(read(0)) if frames else (0,)
    values, kept = set(), []
    if len(shape) not in (2, 3) or 0 in shape or shape[-1] * shape[-2] > MOST_PIXELS:
        raise InputError(
            f"{name}: an image has the shape (y, x) or (frames, y, x), not {(frames, *shape)}."
        )
    for frame in range(frames):
        labels = np.asarray(read(frame))
        if fault := _fault(labels) if labels.shape == shape else "its frames differ in size":
            raise InputError(f"{name}: {fault}, so it is no mask. {_REMEDY}")
        inside = labels[labels > 0]
        values |= {inside.min().item(), inside.max().item()} if len(inside) else set()
        kept.append(packed(labels))
    if not values:
        raise InputError(f"{name}: all its pixels are 0, so it holds no region. {_REMEDY}")
    kept = kept[:1] if len(set(kept)) == 1 else kept
    volumes: Iterator[NDArray[Any]] = (unpacked(text, shape) for text in kept)
    if len(values) == 1:
        from scipy.ndimage import label

        volumes = followed(label(each, np.ones((3,) * len(shape)))[0] for each in volumes)
    planes = [packed(plane) for each in volumes for plane in each.reshape(-1, *shape[-2:])]
    slices = len(planes) // len(kept)
    planes *= frames // len(kept)
    return Drawing(name, (frames, slices, shape[-2], shape[-1]), tuple(planes), is_image=True)


def _fault(labels: NDArray[Any]) -> str | None:
    if labels.dtype.kind not in "buif":
        return "it does not hold numbers"
    if labels.dtype.kind == "f" and (labels != np.floor(labels)).any():
        return "it holds values that are not whole numbers"
    if labels.min() < 0 or labels.max() > _LARGEST_LABEL:
        return f"it holds values from {labels.min():g} to {labels.max():g}"
    both = (labels[..., 1:] > 0) & (labels[..., :-1] > 0)
    differ = both & (labels[..., 1:] != labels[..., :-1])
    if both.sum() > _FEW and differ.sum() > _ROUGH * both.sum():
        return "its values change from pixel to pixel, as in a photograph"
    return None
