"""The `Weights` of a result, as weights.npz: plain arrays, and no pickle."""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from linksure.records.weights import Recollection, Weights

WEIGHTS = "weights.npz"

_ARRAYS = [field.name for field in fields(Weights) if field.name != "memory"]


def write_weights(every: Sequence[Weights], path: Path) -> None:
    """Each array is named for its channel's number and its field."""
    arrays: dict[str, Any] = {}
    for number, weights in enumerate(every):
        named = {name: getattr(weights, name) for name in _ARRAYS}
        if weights.memory:
            named |= {f"memory.{name}": value for name, value in weights.memory._asdict().items()}
        arrays |= {f"{number}.{name}": value for name, value in named.items()}
    np.savez(path, **arrays)


def read_weights(path: Path, rows: int) -> tuple[Weights, ...]:
    """The inverse of `write_weights`, for a table of so many rows. Raises ValueError if the arrays
    do not fit together: the kernels would read past their ends."""
    with np.load(path, allow_pickle=False) as file:
        every: list[Weights] = []
        while f"{len(every)}.row" in file:
            prefix, memory = f"{len(every)}.", None
            if f"{prefix}memory.kind" in file:
                memory = Recollection._make(
                    file[f"{prefix}memory.{n}"] for n in Recollection._fields
                )
            every.append(Weights(**{name: file[prefix + name] for name in _ARRAYS}, memory=memory))
    if not all(_is_sound(weights, rows) for weights in every):
        raise ValueError(f"the arrays of {WEIGHTS} do not fit the table")
    return tuple(every)


def _is_sound(weights: Weights, rows: int) -> bool:
    spots, arcs, k, memory = (
        len(weights.row),
        len(weights.source),
        len(weights.first),
        weights.memory,
    )
    shapes: list[tuple[Any, tuple[int, ...]]] = [
        ((weights.row, weights.frame, weights.birth, weights.alone), (spots,)),
        ((weights.source, weights.target, weights.probability), (arcs,)),
        ((weights.end,), (spots, k)),
        ((weights.weight,), (arcs, k)),
        ((weights.transition,), (k, k)),
    ]
    ranges: list[tuple[Any, int]] = [
        (weights.row, rows),
        (weights.source, spots),
        (weights.target, spots),
    ]
    if memory:
        kinds = len(memory.reach)
        expected = [(arcs,), (arcs, 3), (arcs, k), (arcs, 2, 3), (k, k), (kinds,), (kinds,)]
        expected += [(kinds, k, 3), (kinds,), (kinds,), (k, 3), (k, 3)]
        shapes += [((values,), shape) for values, shape in zip(memory, expected, strict=True)]
        ranges.append((memory.kind, kinds))
    return (
        all(values.shape == shape for arrays, shape in shapes for values in arrays)
        and all(v.min(initial=0) >= 0 and v.max(initial=-1) < stop for v, stop in ranges)
        and bool((np.diff(weights.source) >= 0).all())
        and bool((weights.frame[weights.source] < weights.frame[weights.target]).all())
    )
