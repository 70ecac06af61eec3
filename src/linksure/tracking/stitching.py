"""Joining the linkings of a long table's chunks into one, without holding them.

Each chunk gives the links that start in its own rows. Where one ends in a later chunk, the earlier
has the say: a spot that it has linked to is taken, and so is its share of that spot's probability.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from linksure.kernels import Floats, Ints, sums_by
from linksure.records.check import Check
from linksure.records.chunk import Chunk
from linksure.records.linking import ONE_CHANNEL, SURE, Linking, Summary
from linksure.records.table import copy_of
from linksure.records.transport import Flow, Spline, Transport
from linksure.tracking.assembly import arrivals, link_table
from linksure.tracking.choosing import choose_links
from linksure.tracking.core.chains import labels_along


class TransportPiece(NamedTuple):
    """The `Transport` of a chunk's own frames."""

    frame: Ints
    shift: Floats
    error: Floats
    flow: dict[int, tuple[Spline, ...]]
    """By first frame."""
    stuck: Ints


class Stitcher:
    """`add` each chunk in turn, and then ask for the `whole`."""

    def __init__(self, min_probability: float | None) -> None:
        self._least = min_probability
        none = np.empty(0, dtype=np.int64)
        self._open = link_table(none, none, np.empty(0), none > 0).assign(particle=none)
        """The links that end in chunks to come, with their sources' tracks."""
        self._labels = 0
        self._counts = np.zeros(5)
        self._spans: list[tuple[int, int]] = []
        self._pieces: list[TransportPiece] = []
        self._events: list[pd.DataFrame] = []
        self._said: dict[str, list[tuple[str, int]]] = {}
        self._checks: list[Check] = []

    def add(self, chunk: Chunk, linking: Linking) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The chunk's part of the whole's tracks and links. `linking` is of its table."""
        own, offset = chunk.own, chunk.first + chunk.own.start
        tracks = copy_of(linking.tracks.iloc[own.start : own.stop]).reset_index(drop=True)
        earlier = _shifted(self._open, -offset)
        links = self._after(earlier, _shifted(_starting_in(linking.links, own), -own.start))
        inner = (links["target"] < len(own)).to_numpy()
        before, into = arrivals(len(own), links[inner])
        entering = earlier[earlier["chosen"] & (earlier["target"] < len(own))]
        into[entering["target"]] = entering["probability"]
        label = self._labelled(labels_along(before), entering)
        tracks["particle"], tracks["link_probability"] = label, into

        leaving = links[~inner].assign(particle=label[links["source"][~inner]])
        self._open = _shifted(pd.concat([earlier[earlier["target"] >= len(own)], leaving]), offset)
        self._count(links, into)
        self._note(chunk, linking, int(tracks["frame"].iloc[0]), int(tracks["frame"].iloc[-1]))
        return tracks, _shifted(links, offset)

    @property
    def summary(self) -> Summary:
        """Of all that has been added."""
        detections, tracks, links, sure = map(int, self._counts[:4])
        frames = self._spans[-1][1] - self._spans[0][0] + 1
        return Summary(detections, frames, tracks, links, sure, float(self._counts[4]))

    def whole(self, linking: Linking) -> Linking:
        """`linking` with the events, drift, flow, warnings and verdict of all the chunks."""
        words = {kind: self._in_words(said) for kind, said in self._said.items()}
        found = dict.fromkeys(words[_kind(text)] for c in self._checks for text in c.findings)
        tests = dict.fromkeys(test for check in self._checks for test in check.tests)
        return replace(
            linking,
            warnings=tuple(words.values()),
            events=pd.concat(self._events, ignore_index=True),
            transports={ONE_CHANNEL: _joined(self._pieces)} if self._pieces else {},
            check=Check(tuple(found), tuple(tests)),
        )

    def _after(self, earlier: pd.DataFrame, links: pd.DataFrame) -> pd.DataFrame:
        """The links, with what the earlier ones leave of their targets."""
        source, target, probability = (links[n].to_numpy() for n in links.columns[:3])
        rows = 1 + max(target.max(initial=0), earlier["target"].to_numpy().max(initial=0))
        spent, taken = (
            sums_by(earlier["target"].to_numpy(), earlier[name].to_numpy(), rows)
            for name in ("probability", "chosen")
        )
        left = (1 - spent).clip(0) / sums_by(target, probability, rows).clip(1e-300)
        probability = probability * np.where(spent > 0, left.clip(max=1), 1)[target]
        free, chosen = taken[target] == 0, np.zeros(len(source), dtype=np.bool_)
        chosen[free] = choose_links(source[free], target[free], probability[free], self._least)
        return link_table(source, target, probability, chosen)

    def _labelled(self, local: Ints, entering: pd.DataFrame) -> Ints:
        """Tracks that go on keep their labels, and new ones are numbered on from the last."""
        label = np.full(local.max() + 1, -1)
        label[local[entering["target"]]] = entering["particle"]
        new = np.flatnonzero(label < 0)
        label[new] = self._labels + np.arange(len(new))
        self._labels += len(new)
        return label[local]

    def _count(self, links: pd.DataFrame, into: Floats) -> None:
        chosen = links["chosen"].to_numpy()
        probability = links["probability"].to_numpy()[chosen]
        begun = np.isnan(into[links["source"].to_numpy()[chosen]]).sum()
        sure, wrong = (probability >= SURE).sum(), (1 - probability).sum()
        self._counts += len(into), begun, len(probability), sure, wrong

    def _note(self, chunk: Chunk, linking: Linking, first: int, last: int) -> None:
        for text in linking.warnings:
            self._said.setdefault(_kind(text), []).append((text, len(self._spans)))
        self._spans.append((first, last))
        self._events.append(_shifted(_starting_in(linking.events, chunk.own), chunk.first))
        self._checks += [linking.check] if linking.check else []
        if transport := linking.transports.get(ONE_CHANNEL):
            self._pieces.append(_piece_of(transport, chunk, first, last))

    def _in_words(self, said: list[tuple[str, int]]) -> str:
        """Warnings that differ only in their figures are told once."""
        (text, chunk), others = said[0], len({chunk for _, chunk in said}) - 1
        if others + 1 == len(self._spans) and len({text for text, _ in said}) == 1:
            return text
        also = f" (likewise in {others} more of the {len(self._spans)} chunks)" if others else ""
        return "Frames {} to {}{}: {}".format(*self._spans[chunk], also, text)


def _kind(text: str) -> str:
    return re.sub(r"\d[\d.,]*", "", text)


def _starting_in(links: pd.DataFrame, rows: range) -> pd.DataFrame:
    return links[links["source"].between(rows.start, rows.stop - 1)]


def _shifted(links: pd.DataFrame, rows: int) -> pd.DataFrame:
    return links.assign(source=links["source"] + rows, target=links["target"] + rows)


def _piece_of(transport: Transport, chunk: Chunk, first: int, last: int) -> TransportPiece:
    own = (transport.frame >= first) & (transport.frame <= last)
    shift = np.diff(transport.path, axis=0, append=transport.path[-1:])
    flow: dict[int, tuple[Spline, ...]] = {first: ()}
    if transport.flow is not None:
        for start, splines in zip(transport.flow.starts, transport.flow.stretches, strict=True):
            if start <= last:
                flow[max(int(start), first)] = splines
    stuck = transport.stuck
    stuck = stuck[(stuck >= chunk.own.start) & (stuck < chunk.own.stop)] + chunk.first
    return TransportPiece(transport.frame[own], shift[own], transport.error[own], flow, stuck)


def _joined(pieces: list[TransportPiece]) -> Transport:
    frame, shift, error, stuck = (
        np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("frame", "shift", "error", "stuck")
    )
    stage = Transport.of_shifts(frame, shift, error)
    flow = {start: splines for piece in pieces for start, splines in piece.flow.items()}
    if not any(flow.values()):
        return stage
    return replace(stage, flow=Flow(np.array(list(flow)), tuple(flow.values())), stuck=stuck)
