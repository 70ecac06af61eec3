"""A movie's two clocks.

Motion goes by *time*, in which every frame counts. Blinking goes by *ticks*, the frames that were
looked at: an empty frame between two full ones was dropped, and says nothing of any particle.
"""

from typing import NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints

_FULL = 8  # with this many spots on both sides, an empty frame is no accident
_LONGEST_DROP = 30  # a longer hole between full frames ends a block
_LONGEST_SILENCE = 1000  # so does a longer one anywhere, and a pause of so many frames' time
_FRAMES_FOR_STRIDE = 3  # two frames have a common spacing whatever they are


class Timeline(NamedTuple):
    """One entry for each frame that holds a spot."""

    start: Ints
    """Frame f holds spots ``start[f]`` up to ``start[f + 1]``."""
    time: Ints
    """In strides."""
    tick: Ints
    block: Ints
    """No link joins two blocks, and each begins and ends as a movie does."""
    clock: Floats
    """The real time, in strides. It differs from `time` only where frames are unevenly spaced."""

    @property
    def frame(self) -> Ints:
        """Each spot's entry in the timeline."""
        return np.repeat(np.arange(len(self.time)), self.counts)

    @property
    def adjacent(self) -> Flags:
        """Per frame but the last: whether the next one follows in one tick."""
        return np.asarray((np.diff(self.tick) == 1) & (np.diff(self.block) == 0))

    @property
    def counts(self) -> Ints:
        """The spots in each frame."""
        return np.diff(self.start)

    @property
    def since(self) -> Ints:
        """The ticks since each frame's block began."""
        return np.asarray(self.tick - self.tick[np.searchsorted(self.block, self.block)])

    @property
    def until(self) -> Ints:
        """The ticks until each frame's block ends."""
        last = np.searchsorted(self.block, self.block, side="right") - 1
        return np.asarray(self.tick[last] - self.tick)

    def longest_time(self, ticks: int) -> int:
        """An upper bound on the time that so many ticks last."""
        dropped = (np.diff(self.time) - np.diff(self.tick))[np.diff(self.block) == 0]
        return ticks + int(np.sort(dropped[dropped > 0])[-ticks:].sum())

    def select(self, frames: Ints, counts: Ints) -> "Timeline":
        """Only these frames, now with `counts` spots. A jump between them ends a block."""
        ends = (np.diff(frames) > 1) | (np.diff(self.block[frames]) > 0)
        ticks = np.diff(self.tick[frames])
        return _from_steps(counts, self.time[frames], ticks, ends, self.clock[frames])


def timeline_of(frame: Ints, real_time: Floats | None = None) -> tuple[Timeline, int]:
    """The timeline of sorted frame numbers, and its stride: 5 if only every fifth frame is used."""
    first = np.flatnonzero(np.concatenate([[True], frame[1:] != frame[:-1]]))
    counts = np.diff(first, append=len(frame))
    number = frame[first] - frame[0]
    stride = int(np.gcd.reduce(number)) if len(number) >= _FRAMES_FOR_STRIDE else 1
    time = number // stride
    elapsed = np.diff(time)
    dropped = np.minimum(counts[1:], counts[:-1]) >= _FULL
    ends = elapsed > np.where(dropped, _LONGEST_DROP + 1, _LONGEST_SILENCE)
    clock = (number if real_time is None else real_time[first] - real_time[0]) / stride
    ends |= np.diff(clock) > _LONGEST_SILENCE
    return _from_steps(counts, time, np.where(dropped, 1, elapsed), ends, clock), stride


class Clock(NamedTuple):
    """A movie's timeline, with the user's largest gap on it."""

    timeline: Timeline
    stride: int
    longest: int | None
    """The longest duration of a link, in strides."""


def clock_of(frame: Ints, max_gap: int | None, real_time: Floats | None = None) -> Clock | None:
    """For sorted frame numbers. None if no two of them could be linked."""
    if len(frame) == 0 or frame[0] == frame[-1]:
        return None
    timeline, stride = timeline_of(frame, real_time)
    longest = None if max_gap is None else (max_gap + 1) // stride
    return Clock(timeline, stride, longest) if longest != 0 and timeline.until.any() else None


def _from_steps(counts: Ints, time: Ints, ticks: Ints, ends: Flags, clock: Floats) -> Timeline:
    def running(steps: np.ndarray) -> Ints:
        return np.concatenate([[0], np.cumsum(steps)]).astype(np.int64)

    return Timeline(running(counts), time, running(np.where(ends, 1, ticks)), running(ends), clock)
