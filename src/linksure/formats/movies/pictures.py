"""A PNG or JPEG file."""

from pathlib import Path

from linksure.formats.movies.stack import Stack
from linksure.formats.safety.damage import refusing_damage


def picture_stack(path: Path) -> Stack:
    """The picture as a single plane, or an animated PNG as a plane a frame."""
    import imageio.v3 as imageio

    with (
        refusing_damage(path, "image"),
        imageio.imopen(path.read_bytes(), "r", plugin="pillow") as file,
    ):
        animated = file.properties().is_batch
        pixels = file.read()
    outer = int(animated)
    axes = "T" * outer + "YXS"[: pixels.ndim - outer]
    return Stack(str(path), axes, pixels.shape, 0, lambda _: pixels)
