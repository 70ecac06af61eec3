"""AVI, MP4, MOV and Matroska video, through the optional PyAV package."""

from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksure.formats.movies.signatures import CONTAINERS, matching
from linksure.formats.movies.stack import Stack, Stamp
from linksure.formats.safety.damage import refusing_damage
from linksure.formats.safety.extras import import_extra

_KIND = "video"
_KEPT_BYTES = 256 << 20  # of decoded frames, for threads that ask slightly out of order
_REPEAT = 0.2
"""A frame repeats the last if it changes by under this share of the usual change. Camera noise
keeps true changes alike, while a lossy codec still touches up a repeated frame a little."""


class _Survey(NamedTuple):
    """What one pass through a video shows."""

    times: list[float]
    shape: tuple[int, ...]
    pixel_format: str
    notes: tuple[str, ...]


class _Player:
    """Decodes forwards only, since most frames are stored as changes to earlier ones."""

    def __init__(self, path: Path, survey: _Survey) -> None:
        self._path, self._survey, self._lock = path, survey, Lock()
        self._room = max(_KEPT_BYTES // (2 * int(np.prod(survey.shape))), 1)
        self._frames = _decoded(path)
        self._kept: dict[int, Any] = {}
        self._next = 0

    def plane(self, number: int) -> NDArray[Any]:
        with self._lock, refusing_damage(self._path, _KIND):
            if number < self._next and number not in self._kept:
                self.close()
            while number not in self._kept:
                self._kept[self._next] = next(self._frames)
                self._kept.pop(self._next - self._room, None)
                self._next += 1
            return np.array(self._kept[number].to_ndarray(format=self._survey.pixel_format))

    def close(self) -> None:
        self._frames.close()
        self._frames, self._kept, self._next = _decoded(self._path), {}, 0


def video_stack(path: Path) -> Stack:
    """The first video stream, with its playback times as stamps."""
    import_extra("av", "video", f"{path}: a video")
    with refusing_damage(path, _KIND):
        status = path.stat()
        survey = _survey(path.absolute(), status.st_size, status.st_mtime_ns)
    player = _Player(path, survey)
    return Stack(
        str(path),
        "TYXS"[: 1 + len(survey.shape)],
        (len(survey.times), *survey.shape),
        1,
        player.plane,
        notes=tuple(f"{path}: {note}" for note in survey.notes),
        close=player.close,
        stamp=lambda number: Stamp(survey.times[number]),
    )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """The format is named, so that FFmpeg never takes a file for a playlist of others."""
    import av

    with path.open("rb") as file:
        format = matching(CONTAINERS, file.read(12))
        file.seek(0)
        with av.open(file, "r", format=format) as container:
            yield container


def _decoded(path: Path) -> Generator[Any, None, None]:
    with _opened(path) as container:
        yield from container.decode(video=0)


@lru_cache(maxsize=8)
def _survey(path: Path, *_version: int) -> _Survey:
    with _opened(path) as container:
        stream = container.streams.video[0]
        codec, promised, rate = stream.codec_context.codec, stream.frames, stream.average_rate
        packets = [packet.dts for packet in container.demux(stream) if packet.size]
        # An AVI file counts the frames that were dropped as well.
        found = packets[-1] + 1 if container.format.name == "avi" else len(packets)
        if found < promised:
            raise EOFError(f"truncated to {found} of its {promised} frames")
        is_lossy, name = codec.lossy, codec.name
    times: list[float] = []
    changes: list[float] = []
    last = None
    with closing(_decoded(path)) as frames:
        for frame in frames:
            if frame.is_corrupt:
                raise ValueError(f"frame {len(times)} is corrupt")
            pixels = frame.to_ndarray(format="gray16le")[::2, ::2].astype(np.float32)
            changes += [] if last is None else [np.abs(pixels - last).mean()]
            times.append(np.nan if frame.time is None else frame.time)
            last = pixels
    pixel_format = _pixel_format(frame.format)
    notes = [
        f"it is played at {float(rate or 0):.4g} frames a second. If the camera's rate was "
        "another, give --frame-interval (frame_interval= in Python) for diffusion."
    ]
    if is_lossy:
        notes.append(
            f"its compression ({name}) is usually lossy, which shifts spots and can hold slow "
            "ones still. Use the camera's own file if you have it."
        )
    if changes and (count := np.sum(changes < _REPEAT * np.quantile(changes, 0.9))):
        notes.append(
            f"{count:,} of its {len(times):,} frames repeat the one before, as after a change of "
            "frame rate. Their steps of zero length will bias diffusion."
        )
    shape = frame.to_ndarray(format=pixel_format).shape
    return _Survey(sorted(times), shape, pixel_format, tuple(notes))


def _pixel_format(stored: Any) -> str:
    is_deep = max(component.bits for component in stored.components) > 8
    if stored.name.startswith("gray"):
        return "gray16le" if is_deep else "gray"
    return "rgb48le" if is_deep else "rgb24"
