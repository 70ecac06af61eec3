"""The Markov chain of mobility classes along a track, and the track's death."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from linksure.kernels import Floats, Ints
from linksure.records.model import Model
from linksure.tracking.learned.model.part import Part

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters

_KEPT = 0.7  # of the steps of a class that was just split, those that stay in their half


@dataclass(frozen=True)
class Switching(Part):
    """``death + transition.sum(axis=1)`` is 1."""

    first: Floats
    transition: Floats
    death: Floats

    @classmethod
    def of(cls, first: Floats, moves: Floats, death: Floats) -> "Switching":
        """The chain whose first classes, and whose moves from each class, have these odds."""
        return cls(first / first.sum(), moves * ((1 - death) / moves.sum(axis=1))[:, None], death)

    def with_death(self, death: Floats) -> "Switching":
        """The same moves, with another chance that each class's step is the last."""
        return self.of(self.first, self.transition, death)

    def refitted(self, posterior: "Posterior") -> "Switching":
        """Expected counts, equation (11). The priors are worth a step or two of each class, and
        draw each class's death toward that of all."""
        share = posterior.parameters.mobility.share
        first, fresh, recalled, deaths, unseen = posterior.transitions
        moves = fresh + recalled
        visits = moves.sum(axis=1) + deaths + unseen + share
        deaths = deaths + 0.2 * share
        death = (deaths + 2 * deaths.sum() / (visits.sum() + 2)) / (visits + 2)
        return self.of(first + share, moves + 0.5 * share + np.eye(len(share)), death)

    def split(self, parent: Ints, part: Floats) -> "Switching":
        """For new classes, each with the share `part` of its `parent`'s steps."""
        moves = self.transition[np.ix_(parent, parent)] * part
        siblings = np.equal.outer(parent, parent)
        within = (moves * siblings).sum(axis=1)
        moves = np.where(siblings, (1 - _KEPT) * moves, moves) + np.diag(_KEPT * within)
        return self.of(self.first[parent] * part, moves, self.death[parent])

    def price(self, detections: int) -> float:
        """K - 1 first classes, K (K - 1) moves and K deaths."""
        classes = len(self.first)
        return float((classes**2 + classes - 1) * np.log(detections) / 2)

    def described(self, model: Model, parameters: "Parameters") -> Model:
        """A track that has a step has 1 + 1 / death detections."""
        return replace(model, lifetime=1 + 1 / parameters.mean_death)
