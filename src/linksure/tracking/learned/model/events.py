"""Events: one spot with two successors, or two with one. Equation (22).

In a split, two daughters appear on either side of where their mother was heading. A merge is the
same with time reversed. Events are rare, so they enter as switches of the Correspondence Method:
each is weighed against the links that its three spots would have without it.

A mother's track ends where she divides. But as many splits as there are merges or unresolved
pairs are two particles that part again. Through those, as through a merge, the track goes on along
either branch.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from linksure.kernels import Flags, Floats, Ints, sums_by
from linksure.records.model import Model
from linksure.tracking.core.neighbours import nearest
from linksure.tracking.learned.model.encounters import Encounters
from linksure.tracking.learned.model.part import Part

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters

_LOOSE = 0.1  # the least probability that one of the pair begins, or ends, a track
_NEAREST = 4  # spots that are tried as its partner, and as the single one
_AROUND = 6  # neighbours, for the local density
_SPHERE = (2, 2 * np.pi, 4 * np.pi)  # the surface of the unit sphere in one to three dimensions
_ROUNDS = 20
_PARAMETERS = 5
_LEAST_SPREAD = 0.15  # of the log separation: sisters' distances vary at least so much


class Triples(NamedTuple):
    """Possible events of one kind. Lengths are in typical steps."""

    single: Ints
    pair: Ints
    """Shape (2, triples)."""
    arc: Ints
    """Shape (2, triples): the link between the single spot and each of the pair, or -1."""
    offset: Floats
    """The squared distance from the single spot to the middle of the pair."""
    separation: Floats
    weight: Floats
    """The event's odds, over its rate and its density."""
    chances: float
    """The spots that could have had an event."""
    loose: float
    """The tracks that begin, or end, and so could be explained by one."""

    def take(self, which: Flags) -> "Triples":
        """Only these."""
        return Triples._make((*(np.asarray(v)[..., which] for v in self[:6]), *self[6:]))


class Law(NamedTuple):
    """Of one kind of event."""

    rate: float
    """Per detection."""
    offset_variance: float
    log_separation: float
    spread: float
    otherwise: float = 1.0
    """The share of the beginnings, or ends, that have another cause."""

    def odds(self, triples: Triples, axes: int) -> Floats:
        """rate Normal(offset) LogNormal(separation) weight / otherwise, for either order."""
        separation, variance = triples.separation, self.offset_variance
        sphere = _SPHERE[axes - 1] * separation**axes
        exponent = triples.offset / variance
        exponent = exponent + ((np.log(separation) - self.log_separation) / self.spread) ** 2
        density = 2 * np.exp(-exponent / 2) / sphere / self.spread
        density /= np.sqrt(2 * np.pi * (2 * np.pi * variance) ** axes)
        return np.asarray(self.rate * density * triples.weight / self.otherwise)


class Found(NamedTuple):
    """The branches of events, by detection."""

    source: Ints
    target: Ints
    probability: Floats
    is_split: Ints


@dataclass(frozen=True)
class Events(Part):
    """A kind that the movie does not prove is None."""

    split: Law | None
    merge: Law | None
    unit: Floats
    """Per axis: one over the typical step, or 0."""

    @classmethod
    def of(cls, posterior: "Posterior") -> "Events | None":
        """Learned from a posterior without events. None if there are none."""
        unit = posterior.parameters.mobility.active / posterior.parameters.mobility.typical_sd
        price, axes = _PARAMETERS * np.log(len(posterior.detections)) / 2, np.count_nonzero(unit)
        split, merge = (
            _learned(_triples(posterior, posterior.probability, unit, splits), int(axes), price)
            for splits in (True, False)
        )
        return cls(split, merge, unit) if split or merge else None

    def applied(self, posterior: "Posterior", probability: Floats) -> tuple[Floats, Found]:
        """The arcs' probabilities once events are allowed, and the branches of the likely ones."""
        candidates, spots = posterior.candidates, len(posterior.detections)
        taken, through, found = np.zeros((2, spots)), np.zeros(len(probability) + 1), []
        encounters = posterior.parameters.find(Encounters)
        optical = encounters.unseen if encounters else 0.0
        for splits, law in ((True, self.split), (False, self.merge)):
            if law is None:
                continue
            triples = _triples(posterior, probability, self.unit, splits)
            event = _probability(triples, law.odds(triples, int(np.count_nonzero(self.unit))))
            twice = np.tile(event, 2)
            taken[int(not splits)] += sums_by(triples.single, event, spots)
            taken[int(splits)] += sums_by(triples.pair.ravel(), twice, spots)
            goes_on = min(((self.merge.rate if self.merge else 0.0) + optical) / law.rate, 1)
            through += sums_by(
                triples.arc.ravel() % len(through), twice * goes_on / 2, len(through)
            )
            branch, which = np.unique(triples.single * spots + triples.pair, return_inverse=True)
            sure = sums_by(which.ravel(), twice)
            ends = np.divmod(branch[sure > 0.5], spots)[:: 1 if splits else -1]
            found.append((*ends, sure[sure > 0.5].clip(0, 1), np.full(len(ends[0]), int(splits))))
        free = 1 - np.maximum(taken[0, candidates.source], taken[1, candidates.target]).clip(0, 1)
        probability = probability * free + through[:-1]
        for end in (candidates.source, candidates.target):
            probability /= np.maximum(sums_by(end, probability), 1)[end]
        return probability, Found._make(map(np.concatenate, zip(*found, strict=True)))

    def described(self, model: Model, parameters: "Parameters") -> Model:
        """The rates."""
        remarks = {
            topic: f"once in about {float(f'{1 / law.rate:.2g}'):,.0f} detections"
            for topic, law in (("Splits", self.split), ("Merges", self.merge))
            if law
        }
        return replace(model, remarks={**model.remarks, **remarks})


def _triples(posterior: "Posterior", probability: Floats, unit: Floats, splits: bool) -> Triples:
    """With q the probability that a spot has no link to outside the triple, and r the folded ratios
    of its two links: weight = product of q (as part of a track / as loose end) / (1 + r + r')."""
    detections, messages, factors = (
        posterior.detections,
        posterior.beliefs.messages,
        posterior.beliefs.factors,
    )
    (_, source, target, *_), spots, frame = posterior.candidates, len(detections), detections.frame
    as_end = messages.arriving.sum(axis=1) / messages.no_successor
    as_start = np.einsum("ik,k->i", messages.leaving, factors.first) / messages.no_predecessor
    no_next, no_last = ((1 - sums_by(end, probability, spots)).clip(0) for end in (source, target))
    path, carried = posterior.parameters.displacement(detections, 1, stuck=False)
    here = (detections.position - path.take(frame, axis=0)) * unit
    ahead = here + carried[:, 0] * unit if carried.size else here
    sides = [(as_end, no_next, ahead), (as_start, no_last, here)]
    (one, one_free, one_at), (two, two_free, two_at) = sides[:: 1 if splits else -1]

    adjacent = detections.timeline.adjacent
    can = (np.append(False, adjacent) if splits else np.append(adjacent, False))[frame]
    in_track = 1 - (no_next if splits else no_last)
    loose = (two_free + in_track - 1).clip(0) * can  # a false spot lacks both links
    seeds = np.flatnonzero(loose > _LOOSE)
    ranks = range(1, _NEAREST + 1)
    singles = nearest((frame[seeds] + (-1 if splits else 1), two_at[seeds]), (frame, one_at), ranks)
    partners = nearest((frame[seeds], two_at[seeds]), (frame, two_at), [n + 1 for n in ranks])
    single, seed, partner = (
        each.ravel()
        for each in np.broadcast_arrays(
            singles[1][:, :, None], seeds[:, None, None], partners[1][:, None]
        )
    )
    rows = np.column_stack([single, np.minimum(seed, partner), np.maximum(seed, partner)])
    rows = rows[(rows >= 0).all(axis=1) & (seed != partner)]
    rows = rows[detections.share_region(*rows.T[:2]) & detections.share_region(*rows.T[1:])]
    rows = rows[np.lexsort(rows.T)]
    rows = rows[np.diff(rows, axis=0, prepend=-1).any(axis=1)]
    single, pair = rows[:, 0], rows[:, 1:].T

    codes = np.append(source.astype(np.int64) * spots + target, spots**2)
    wanted = single * spots + pair if splits else pair * spots + single
    arc = np.searchsorted(codes, wanted)
    arc[codes[arc] != wanted] = -1
    linked, ratio = (np.append(v, 0.0)[arc] for v in (probability, posterior.beliefs.ratio()))
    weight = one[single] * (one_free[single] + linked.sum(axis=0)) / (1 + ratio.sum(axis=0))
    weight *= (two[pair] * (two_free[pair] + linked)).prod(axis=0)
    density = _density(posterior, here, single if not splits else pair[0], unit)
    weight *= unit[unit > 0].prod() ** (1 + splits)  # the densities of the new spots
    if splits:  # births may crowd here more than their map knows
        mapped = np.sum(posterior.spots[:3], axis=0)[pair[0]] / unit[unit > 0].prod()
        weight *= np.minimum(mapped / (density * loose.mean() + 1e-300), 1)
    else:  # with time reversed, a death is a birth at the density of the particles
        weight /= density
    weight *= (in_track[pair].sum(axis=0) - 1).clip(0)  # that both have a track, and not the same
    offset = ((two_at[pair].mean(axis=0) - one_at[single]) ** 2).sum(axis=1)
    separation = np.linalg.norm(two_at[pair[0]] - two_at[pair[1]], axis=1).clip(1e-6)
    chances = float(probability.sum())
    return Triples(single, pair, arc, offset, separation, weight, chances, float(loose.sum()))


def _density(posterior: "Posterior", position: Floats, spots: Ints, unit: Floats) -> Floats:
    """Of all spots about these, per typical step: by the map or by the nearest, if higher."""
    detections, axes = posterior.detections, int(np.count_nonzero(unit))
    asked, which = np.unique(spots, return_inverse=True)
    points = (detections.frame, position)
    radius = nearest((points[0][asked], position[asked]), points, _AROUND + 1)[0].clip(1)
    mapped = posterior.parameters.origins.densities(detections).spots[asked] / unit[unit > 0].prod()
    return np.asarray(np.maximum(_AROUND * axes / _SPHERE[axes - 1] / radius**axes, mapped)[which])


def _rivals(triples: Triples, odds: Floats) -> Floats:
    """All the odds at whichever of each event's spots has the most."""
    at_single = sums_by(triples.single, odds)[triples.single]
    at_pair = sums_by(triples.pair.ravel(), np.tile(odds, 2))[triples.pair]
    return np.maximum(at_single, np.maximum(*at_pair))


def _probability(triples: Triples, odds: Floats) -> Floats:
    return odds / (1 + _rivals(triples, odds))


def _learned(triples: Triples, axes: int, price: float) -> Law | None:
    """Expectation-maximisation, from the nearest and best centred of the triples. None unless the
    log likelihood pays the price."""
    if len(triples.single) == 0 or triples.loose < _PARAMETERS:
        return None
    near = float(np.log(np.quantile(triples.separation, 0.1)))
    law = Law(0.3 * triples.loose / triples.chances, 1 + np.exp(2 * near) / 16, near, 0.5)
    for done in range(_ROUNDS):
        if done == _ROUNDS // 5:
            triples = triples.take(law.odds(triples, axes) > 1e-6)
        event = _probability(triples, law.odds(triples, axes))
        count = float(event.sum())
        if not 1 < count < 1.5 * triples.loose:  # each event must explain a loose end
            return None
        log_separation = np.log(triples.separation)
        centre = float(np.average(log_separation, weights=event))
        spread = np.sqrt(np.average((log_separation - centre) ** 2, weights=event))
        variance = ((event * triples.offset).sum() / axes + 1) / (count + 1)
        otherwise = max(triples.loose - count, 1) / triples.loose
        law = Law(count / triples.chances, variance, centre, max(spread, _LEAST_SPREAD), otherwise)
    odds = law.odds(triples, axes)
    rivals = _rivals(triples, odds) + 1e-300
    gain = (odds / rivals * np.log1p(rivals)).sum()
    gain += triples.loose * (np.log(law.otherwise) + 1 - law.otherwise) - count
    return law if gain > price else None
