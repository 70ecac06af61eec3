"""Change: the classes' shares vary over the field and during the movie.

A class may live in one part of a cell, or take over after a stimulus. Each move of the chain into
class k is tilted by the class's local share over its overall one, equation (21). Speeds that vary
smoothly become shares that shift between a slower and a faster class.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from linksure.kernels import Floats, Ints
from linksure.records.model import Model
from linksure.tracking.core.detections import Detections
from linksure.tracking.learned.model.part import Part, SpotFactors
from linksure.tracking.learned.model.switching import Switching

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.candidates import Candidates
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters

_LEAST_TILT = 0.02  # no place rules a class out
_VARIES = 0.25  # the root mean square of tilt - 1, from which the user is told of it


@dataclass(frozen=True)
class Change(Part):
    """Arrays have a row for each detection and a column for each class."""

    tilt: Floats
    moves: Floats
    """What the tilted moves out of each class sum to, over the untilted."""
    first: Floats
    """The same for a track's first class."""
    varies: tuple[bool, ...] = (False, False)
    """Over the field, and during the movie."""

    @classmethod
    def of(cls, tilt: Floats, switching: Switching) -> Self:
        """With the sums that normalise the tilted chain."""
        moves = np.einsum("ik,ck->ic", tilt, switching.transition) / (1 - switching.death)
        return cls(tilt, moves, np.einsum("ik,k->i", tilt, switching.first))

    @classmethod
    def proposals(cls, posterior: "Posterior") -> "Iterator[Parameters]":
        """If the maps of the classes differ."""
        if posterior.parameters.find(cls) is None and len(posterior.parameters.classes.stuck) > 1:
            change = cls._fitted(posterior)
            if any(change.varies):
                yield posterior.parameters.swapped(None, change)

    def link_factor(self, candidates: "Candidates") -> Floats:
        """A link is a move into its class, and pays for the normalising of the next."""
        return self.tilt.take(candidates.source, axis=0) / self.moves.take(
            candidates.target, axis=0
        )

    def weigh_spots(self, factors: SpotFactors) -> SpotFactors:
        """A track that ends makes no next move, and is paid back."""
        return factors._replace(first=factors.first / self.first, end=factors.end * self.moves)

    def adapted(self, posterior: "Posterior") -> Self:
        """From maps of each class's steps, which judge each track by the others."""
        return self._fitted(posterior)

    @classmethod
    def _fitted(cls, posterior: "Posterior") -> Self:
        parameters, maps = posterior.parameters, posterior.parameters.origins.maps
        share = parameters.mobility.share
        steps = [posterior.per_spot(each) for each in posterior.likely.by_class.T]

        def relative(density: Floats) -> Floats:
            return np.asarray(density / np.einsum("ik,k->i", density, share)[:, None])

        where, when = (
            relative(np.column_stack([tree.best_density(weight)[0] for weight in steps]))
            for tree in (maps.space.dealt(posterior.tracks), maps.time.dealt(posterior.tracks))
        )
        spreads = (((tilt - 1) ** 2).mean(axis=0) @ share for tilt in (where, when))
        change = cls.of(relative(where * when).clip(_LEAST_TILT), parameters.switching)
        return replace(change, varies=tuple(bool(spread > _VARIES**2) for spread in spreads))

    def moved(self, detections: Detections, parameters: "Parameters") -> Self:
        """No tilt, until it has adapted."""
        even = np.ones((len(detections), self.tilt.shape[1]))
        return replace(self, tilt=even, moves=even, first=even[:, 0])

    def with_classes(self, parent: Ints, scale: Floats) -> Self:
        """The new classes live where their parents did."""
        return replace(self, tilt=self.tilt[:, parent], moves=self.moves[:, parent])

    def price(self, detections: int) -> float:
        """The maps are judged on held-out steps. What is fitted is the smoothing of each."""
        return float(self.tilt.shape[1] * np.log(detections))

    def described(self, model: Model, parameters: "Parameters") -> Model:
        """Whether in space, in time or in both."""
        ways = zip(("over the field", "during the movie"), self.varies, strict=True)
        words = " and ".join(way for way, holds in ways if holds)
        remark = {"Change": f"the shares of fast and slow steps vary {words}"} if words else {}
        return replace(model, remarks={**model.remarks, **remark})
