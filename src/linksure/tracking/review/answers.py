"""Checking answers, adding them up, and imposing them on the model."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Real

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linksure.errors import InputError
from linksure.kernels import Ints
from linksure.records.linking import ANSWER_COLUMNS
from linksure.records.table import frames, regions
from linksure.records.weights import Weights

Pairs = Iterable[tuple[int, int]] | NDArray[np.integer] | pd.DataFrame
Pair = tuple[int, int]

_RULED_OUT = 1e-8  # for each end of a confirmed link: the odds left to its being loose
_LEAST_WEIGHT = 1e-6  # an arc under this says nothing of its class
_TINY = 1e-35  # near the least of single precision


def pairs_of(name: str, given: Pairs, rows: int) -> list[Pair]:
    """The pairs of row positions in an argument. Refuses anything else."""
    if isinstance(given, pd.DataFrame) and {"source", "target"} <= set(given.columns):
        given = given[["source", "target"]].to_numpy()
    pairs = []
    for pair in given if isinstance(given, Iterable) else [given]:
        ends = list(pair) if isinstance(pair, Iterable) else []
        if len(ends) != 2 or not all(map(_is_whole, ends)):
            raise InputError(
                f"{name} takes a list of (source, target) pairs of row positions, such as "
                f"[(3, 41)], but it holds {pair!r}."
            )
        pairs.append((int(ends[0]), int(ends[1])))
        if min(pairs[-1]) < 0 or max(pairs[-1]) >= rows:
            raise InputError(
                f"{name}: the link {pairs[-1]} names a row that is not there. Give positions in "
                f"the table of tracks, from 0 to {rows - 1}."
            )
    return pairs


def _is_whole(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and float(value).is_integer()


def by_link(answers: pd.DataFrame) -> dict[Pair, bool]:
    """Whether each answered link is confirmed."""
    source, target, confirmed = (answers[name].tolist() for name in ANSWER_COLUMNS)
    return dict(zip(zip(source, target, strict=True), confirmed, strict=True))


def as_table(answers: dict[Pair, bool]) -> pd.DataFrame:
    """The inverse of `by_link`."""
    rows = np.array([(*pair, said) for pair, said in answers.items()], np.int64).reshape(-1, 3)
    columns = zip(ANSWER_COLUMNS.items(), rows.T, strict=True)
    return pd.DataFrame({name: values.astype(kind) for (name, kind), values in columns})


def added_up(
    earlier: pd.DataFrame, confirm: list[Pair], reject: list[Pair], forget: list[Pair]
) -> pd.DataFrame:
    """The `earlier` answers less those to `forget`, and the new ones. Refuses a contradiction."""
    answers = by_link(earlier)
    for pair in dict.fromkeys(forget):
        if answers.pop(pair, None) is None:
            raise InputError(f"forget: the link {pair} has no answer that could be taken back.")
    for pairs, said in ((confirm, True), (reject, False)):
        for pair in pairs:
            if answers.setdefault(pair, said) != said:
                raise InputError(
                    f"The link {pair} cannot be both confirmed and rejected. Leave one answer out, "
                    "or take the earlier one back with forget."
                )
    for end, role in enumerate(("successor", "predecessor")):
        taken: dict[int, Pair] = {}
        for pair in (pair for pair, said in answers.items() if said):
            if taken.setdefault(pair[end], pair) != pair:
                raise InputError(
                    f"The links {taken[pair[end]]} and {pair} cannot both be confirmed: row "
                    f"{pair[end]} has only one {role}. Leave one out, or take the earlier one back "
                    "with forget."
                )
    return as_table(answers)


def require_possible(pairs: list[Pair], table: pd.DataFrame, every: Iterable[Weights]) -> None:
    """Refuse a pair of rows that no track could join."""
    rows = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    frame = frames(table.iloc[rows.ravel()]).reshape(-1, 2)
    together = np.zeros(len(rows), dtype=np.bool_)
    for weights in every:
        together |= (weights.spots_at(rows) >= 0).all(axis=1)
    if (region := regions(table.iloc[rows.ravel()])) is not None:
        together &= region[::2] == region[1::2]
    for pair, (first, last), linkable in zip(pairs, frame, together, strict=True):
        if first >= last:
            raise InputError(
                f"The link {pair} goes from frame {first} to frame {last}. Give the row of the "
                "earlier frame first, and one of a later frame second."
            )
        if not linkable:
            raise InputError(
                f"The rows {pair} cannot be linked: they are of different channels or regions, or "
                "one is hidden, outside the mask or without a position. Check the row positions."
            )


def constrained(weights: Weights, answers: pd.DataFrame) -> Weights:
    """Without the rejected arcs and the rivals of the confirmed ones, whose ends may not be loose.
    A confirmed link that was no candidate becomes an arc that says nothing of its step."""
    source, target, confirmed = (answers[name].to_numpy() for name in ANSWER_COLUMNS)
    first, last = weights.spots_at(source), weights.spots_at(target)
    own, arcs = (first >= 0) & (last >= 0), weights.arcs_between(source, target)
    if not own.any():
        return weights
    forced = own & confirmed
    first, last = first[forced], last[forced]
    keep = np.append(~np.isin(weights.source, first) & ~np.isin(weights.target, last), False)
    keep[arcs] = False
    kept = np.flatnonzero(keep)
    sources, targets = (
        np.append(ends[kept], new).astype(np.int32)
        for ends, new in ((weights.source, first), (weights.target, last))
    )
    order = np.argsort(sources, kind="stable")
    left = _with_blank_arc(weights).with_arcs(np.append(kept, arcs[forced])[order])
    is_forced = order >= len(kept)
    left.weight[is_forced] = left.weight[is_forced].clip(_LEAST_WEIGHT)
    left.probability[is_forced] = 1.0
    return replace(
        left,
        source=sources[order],
        target=targets[order],
        birth=_ruled_out(weights.birth, last),
        alone=_ruled_out(_ruled_out(weights.alone, first), last),
        end=_ruled_out(weights.end, first),
    )


def _ruled_out(values: NDArray[np.float32], spots: Ints) -> NDArray[np.float32]:
    values = values.copy()
    values[spots] = (values[spots] * _RULED_OUT).clip(_TINY)
    return values


def _with_blank_arc(weights: Weights) -> Weights:
    """One more arc, the last, that fits every class alike and leaves the memory empty."""

    def longer(values: np.ndarray, fill: float | np.ndarray) -> np.ndarray:
        return np.concatenate([values, np.full((1, *values.shape[1:]), fill, values.dtype)])

    memory = weights.memory
    if memory is not None:
        fills: dict[str, float | np.ndarray] = {
            "kind": len(memory.reach),
            "step": 0.0,
            "factor": 0.0,
            "state": np.stack([np.zeros(3), memory.unknown.max(axis=0)]),
            "reach": 0.0,
            "fade": 1.0,
            "spread": 1.0,
            "cross": 0.0,
            "renewal": 0.0,
        }
        memory = memory._replace(**{n: longer(getattr(memory, n), v) for n, v in fills.items()})
    arrays = {n: longer(getattr(weights, n), 1) for n in ("source", "target", "probability")}
    return replace(weights, **arrays, weight=longer(weights.weight, 1.0), memory=memory)
