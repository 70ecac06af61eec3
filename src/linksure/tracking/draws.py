"""Whole trackings, drawn from the model that gave a linking its probabilities."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from linksure import progress
from linksure.errors import InputError
from linksure.kernels import Floats, Indices, Ints, kernel, sums_by
from linksure.records.linking import Linking
from linksure.records.table import copy_of
from linksure.records.weights import Weights
from linksure.tracking.assembly import particle_labels
from linksure.tracking.channels import track_channels
from linksure.tracking.core.chains import labels_along
from linksure.tracking.learned.infer.sampler import draws
from linksure.tracking.learned.tracker import Settings, track_spots
from linksure.tracking.review.answers import constrained

_DRAWS_FOR_TRACKS = 50


def has_model(linking: Linking) -> bool:
    """Whether its tracker weighs whole trackings."""
    return linking.model.tracker == "default"


def with_weights(linking: Linking, needed_by: str) -> Linking:
    """A result that was saved without its weights has its model learned again."""
    if not has_model(linking):
        raise InputError(
            f"{needed_by} needs a model of whole tracks, which the {linking.model.tracker} tracker "
            "does not have. Use track, or give these tracks to assess first."
        )
    if linking.weights or linking.links.empty:
        return linking
    names = ("max_gap", "search_range", "motion", "seed")
    settings = Settings(
        **{name: linking.options[name] for name in names if name in linking.options}
    )
    weights = track_channels(linking.tracks, partial(track_spots, settings=settings)).weights
    return replace(linking, weights=weights)


def drawn_links(linking: Linking, seed: int) -> Iterator[tuple[Ints, Floats]]:
    """Without end: each row's predecessor or -1, and the probability of that link.
    The linking must have its `weights`."""
    every = [constrained(each, linking.review.answers) for each in linking.weights]
    listed = [_listed_probability(each, linking.links) for each in every]
    streams = np.random.default_rng(seed).spawn(len(every))
    chains = list(map(draws, every, listed, streams))
    while True:
        before, into = np.full(len(linking.tracks), -1), np.full(len(linking.tracks), np.nan)
        for weights, probability, chain in zip(every, listed, chains, strict=True):
            _enter(next(chain), weights.row, weights.target, probability, before, into)
        yield before, into


def drawn_tracks(linking: Linking, count: int, seed: int) -> Iterator[pd.DataFrame]:
    """Tables like the linking's own."""
    base = copy_of(linking.tracks)
    if linking.options.get("verb") == "assess":
        base = base.drop(columns=["alternative", "alternative_probability"], errors="ignore")
    for done, (before, into) in enumerate(islice(drawn_links(linking, seed), count)):
        progress.report("Drawing trackings", done, count)
        tracks = copy_of(base)
        tracks["particle"], tracks["link_probability"] = labels_along(before), into
        yield tracks


def track_probabilities(linking: Linking, seed: int) -> pd.DataFrame:
    """The probability that all of a track's links are right, as a product along it:

        P(link right | the last one is) = 1 - (1 - p) P(the last one is right | link wrong) / p_last

    Wrong links come in pairs, which the draws show. Without draws, links count as independent.
    """
    table, made = linking.tracks, linking.links[linking.links["chosen"]]
    source, target, p = (made[name].to_numpy() for name in ("source", "target", "probability"))
    last = np.ones(len(table))
    last[target] = p
    last = last[source]
    wrong, anew = np.ones(len(p)), last.copy()  # one draw's worth of independence
    if linking.weights:
        for before, _ in islice(drawn_links(linking, seed), _DRAWS_FOR_TRACKS):
            broken = np.zeros(len(table), dtype=np.bool_)
            broken[target] = before[target] != source
            wrong += broken[target]
            anew += broken[target] & ~broken[source]
    given_last = 1 - (1 - p) * anew / wrong / last.clip(1e-12)
    given_last = given_last.clip((1 - (1 - p) / last.clip(1e-12)).clip(0), p / last.clip(p + 1e-12))

    track = particle_labels(len(table), linking.links)[source]
    _, first, track = np.unique(track, return_index=True, return_inverse=True)
    weakest = pd.Series(p).groupby(track).min().to_numpy()
    product = np.exp(sums_by(track, np.log(given_last.clip(1e-300))))
    names = [name for name in ("particle", "channel") if name in table.columns]
    tracks = table[names].iloc[source[first]].reset_index(drop=True)
    tracks.attrs = {}
    return tracks.assign(links=np.bincount(track), probability=np.minimum(product, weakest))


def _listed_probability(weights: Weights, links: pd.DataFrame) -> Floats:
    arcs = weights.arcs_between(links["source"].to_numpy(), links["target"].to_numpy())
    probability = np.zeros(len(weights.source) + 1)
    probability[arcs] = links["probability"].to_numpy()
    return probability[:-1]


@kernel
def _enter(
    after: Indices, row: Ints, target: Indices, probability: Floats, before: Ints, into: Floats
) -> None:
    for spot in range(len(after)):
        if after[spot] >= 0:
            last = row[target[after[spot]]]
            before[last], into[last] = row[spot], probability[after[spot]]
