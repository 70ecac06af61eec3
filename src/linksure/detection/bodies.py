"""Take away bright bodies, such as nuclei, that hold the spots.

Under a spot the background is taken for a plane, which the edge of a small body is not. A running
median keeps such an edge and passes over a spot, so it is the background to subtract there.
"""

import numpy as np

from linksure.detection.frames import Frame
from linksure.detection.model import Pixels
from linksure.detection.smoothing import UNIT, blur, gaussian_taps, mirrored
from linksure.kernels import kernel

_CORNER = 1.5  # pixels: how far the median may move a curved edge, which leaves a blob there


def without_bodies(frame: Frame, reach: int) -> Frame:
    """A flat frame less its median within `reach` pixels, along rows and columns in both orders."""
    from scipy.ndimage import maximum_filter

    plane = frame.image[0]
    one = _turned_medians(_turned_medians(plane, reach), reach)
    other = _turned_medians(_turned_medians(np.ascontiguousarray(plane.T), reach), reach).T
    body, taps = (one + other)[None] / np.float32(2), gaussian_taps(_CORNER)
    steep = maximum_filter(np.hypot(*np.gradient(blur(body, UNIT, taps, taps)[0])), reach)
    return frame._replace(left=frame.image - body, remains=_CORNER * steep[None])


@kernel
def _turned_medians(plane: Pixels, reach: int) -> Pixels:
    """The running median along each row, transposed. The window is kept in order as it slides."""
    height, width = plane.shape
    medians, window = np.empty((width, height), np.float32), np.empty(2 * reach + 1, np.float32)
    for y in range(height):
        window[:] = plane[y, 0]
        for x in range(-2 * reach - 1, width):
            old = plane[y, mirrored(x - reach - 1, width) if x >= 0 else 0]
            new, at = plane[y, mirrored(x + reach, width)], 0
            while window[at] < old:
                at += 1
            while at < 2 * reach and window[at + 1] < new:
                window[at], at = window[at + 1], at + 1
            while at > 0 and window[at - 1] > new:
                window[at], at = window[at - 1], at - 1
            window[at], medians[max(x, 0), y] = new, window[reach] if at != reach else new
    return medians
