"""A linking under other answers. It depends on the answers alone, and not on their order."""

from dataclasses import replace

import numpy as np
import pandas as pd

from linksure.kernels import Flags, Floats, Ints, sums_by
from linksure.records.linking import LINK_COLUMNS, Linking, Review
from linksure.tracking.assembly import link_table
from linksure.tracking.choosing import choose_links, least_probability
from linksure.tracking.learned.infer.weighing import LEAST_PROBABILITY
from linksure.tracking.relabelling import relabelled
from linksure.tracking.review.answers import by_link, require_possible
from linksure.tracking.review.neighbourhoods import Solved, clusters, solved

_MOVED = 0.05  # a link whose probability changes by less is not chosen anew
_ENOUGH = 50_000  # spots, for the expected F1


def revised(linking: Linking, answers: pd.DataFrame) -> Linking:
    """With `answers` in place of those that it has. It must have its `weights`."""
    earlier, now = by_link(linking.review.answers), by_link(answers)
    changed = sorted({pair for pair, _ in earlier.items() ^ now.items()})
    if not changed:
        return replace(linking, review=linking.review._replace(answers=answers))
    require_possible([pair for pair in changed if pair in now], linking.tracks, linking.weights)
    touched = np.zeros(len(linking.tracks), np.bool_)
    both = pd.concat([linking.review.answers, answers])
    solutions = []
    for weights in linking.weights:
        for spots in clusters(weights, both, np.ravel(changed)):
            touched[weights.row[spots]] = True
        for spots in clusters(weights, answers, np.flatnonzero(touched)):
            solutions.append(solved(weights, spots, answers))
    links, replaced = _with_solutions(linking, touched, solutions, answers)
    events, ruled_out = _events(linking, answers)
    review = Review(answers, replaced, ruled_out)
    return relabelled(replace(linking, events=events, review=review), links)


def _codes(links: pd.DataFrame | Solved) -> Ints:
    if isinstance(links, Solved):
        return np.asarray(links.source << 32 | links.target)
    return np.asarray(links["source"].to_numpy() << 32 | links["target"].to_numpy())


def _ends(codes: Ints) -> tuple[Ints, Ints]:
    return codes >> 32, codes & (2**32 - 1)


def _looked_up(codes: Ints, known: Ints, values: np.ndarray, otherwise: float) -> np.ndarray:
    return np.append(values, otherwise)[pd.Index(known).get_indexer(pd.Index(codes))]


def _with_solutions(
    linking: Linking,
    touched: Flags,
    solutions: list[tuple[Solved, Solved]],
    answers: pd.DataFrame,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The links with those of the `touched` rows worked out anew, and `Review.links` for them."""
    links, replaced = linking.links, linking.review.links
    near = np.flatnonzero(touched[links["source"].to_numpy()] | touched[links["target"].to_numpy()])
    listed, recorded = links.iloc[near], _codes(replaced)
    arcs = [_codes(each) for pair in solutions for each in pair]
    shown_now = _codes(listed)
    codes = np.append(shown_now, np.setdiff1d(np.concatenate([shown_now, *arcs]), shown_now))
    was, was_chosen = (
        _looked_up(codes, shown_now, listed[name].to_numpy(), blank)
        for name, blank in (("probability", np.nan), ("chosen", False))
    )
    source, target = _ends(codes)
    own = touched[source] & touched[target]
    # A link that leads out goes back to what it was too, unless other answers hold its far end.
    elsewhere = _ends(np.setdiff1d(recorded, codes))
    held = np.isin(source, elsewhere[0]) | np.isin(target, elsewhere[1])
    undone = np.isin(codes, recorded) & (own | ~held)
    for values, name in ((was, "probability"), (was_chosen, "chosen")):
        values[undone] = _looked_up(codes[undone], recorded, replaced[name].to_numpy(), 0)

    known, answered = np.nan_to_num(was), np.isin(codes, _codes(answers))
    probability = _within_one(source, target, _moved(codes, known, solutions, answers), own, known)
    chosen = _chosen(codes, probability, known, was_chosen, answered, _least(linking))
    shown = ~np.isnan(was) | (probability >= LEAST_PROBABILITY)
    differs = shown & ((probability != was) | (chosen != was_chosen))
    stays = ~np.isin(recorded, codes[undone])
    new = differs & ~np.isin(codes, recorded[stays])
    record = pd.concat([replaced[stays], link_table(source, target, was, was_chosen)[new]])
    record = record.sort_values(["source", "target"], ignore_index=True)
    local = link_table(source, target, probability, chosen)
    return _patched(links, near, local, shown, record), record


def _moved(
    codes: Ints, was: Floats, solutions: list[tuple[Solved, Solved]], answers: pd.DataFrame
) -> Floats:
    """A neighbourhood alone gives p0 without the answers and p1 with them. What it misses of the
    whole movie's p is put back, but less of it where the answers have removed doubt:

        p1 + (p - p0) min(1, p1 (1 - p1) / (p0 (1 - p0)))
    """
    before, after = np.zeros((2, len(codes)))
    index = pd.Index(codes)
    for pair in solutions:
        for values, each in zip((before, after), pair, strict=True):
            values[index.get_indexer(pd.Index(_codes(each)))] = each.probability
    doubt = [(p * (1 - p)).clip(1e-12) for p in (before, after)]
    probability = after + (was - before) * np.minimum(doubt[1] / doubt[0], 1)
    probability = np.where(before == after, was, probability).clip(0, 1)

    confirmed = answers[answers["confirmed"]]
    source, target = _ends(codes)
    rivals = np.isin(source, confirmed["source"]) | np.isin(target, confirmed["target"])
    probability[rivals | np.isin(codes, _codes(answers))] = 0.0
    probability[np.isin(codes, _codes(confirmed))] = 1.0
    return np.asarray(probability)


def _within_one(source: Ints, target: Ints, probability: Floats, own: Flags, was: Floats) -> Floats:
    """Where a spot's links sum to over 1, those that have gained give the excess back."""
    for end in (source, target):
        spot = np.unique(end, return_inverse=True)[1]
        gain = (probability - was).clip(0) * own
        excess = (sums_by(spot, probability) - 1).clip(0) / (sums_by(spot, gain) + 1e-300)
        probability = probability - gain * excess.clip(0, 1)[spot]
    return probability


def _least(linking: Linking) -> float:
    """The price of a link, as it was before any answer."""
    least = linking.options.get("min_probability")
    if least is None:
        stride = len(linking.tracks) // _ENOUGH + 1
        least = least_probability(
            np.concatenate([w.probability[::stride] for w in linking.weights])
        )
    return float(
        max(least, 1e-9, *(step["threshold"] for step in linking.options.get("pruned", ())))
    )


def _chosen(
    codes: Ints, probability: Floats, was: Floats, was_chosen: Flags, answered: Flags, least: float
) -> Flags:
    """The links that have moved contend with those that are made. An unlikely link that another
    tracker made stays, unless it has moved or one of its ends is taken."""
    source, target = _ends(codes)
    moved = (abs(probability - was) > _MOVED) | ((probability >= least) != (was >= least))
    moved |= answered
    contends = np.flatnonzero(moved | (was_chosen & (probability >= least)))
    chosen = np.zeros(len(source), dtype=np.bool_)
    ends = (np.unique(end[contends], return_inverse=True)[1] for end in (source, target))
    chosen[contends] = choose_links(next(ends), next(ends), probability[contends], least)
    taken = np.isin(source, source[chosen]) | np.isin(target, target[chosen])
    return np.asarray(chosen | (was_chosen & ~moved & ~taken))


def _patched(
    links: pd.DataFrame, near: Ints, local: pd.DataFrame, shown: Flags, record: pd.DataFrame
) -> pd.DataFrame:
    """`local` holds the rows `near` and then new ones. The tracker's own rows keep their places,
    and those that answers have added follow in order."""
    columns = {name: links[name].to_numpy() for name in LINK_COLUMNS}
    for name in ("probability", "chosen"):
        columns[name] = columns[name].copy()
        columns[name][near] = local[name].to_numpy()[: len(near)]
    unlisted = int(record["probability"].isna().sum())
    gone, new = near[~shown[: len(near)]], local[len(near) :][shown[len(near) :]]
    if len(gone) or len(new):
        first = len(links) - (unlisted - len(new) + len(gone))
        tail = link_table(*(values[first:] for values in columns.values())).drop(gone - first)
        tail = pd.concat([tail, new]).sort_values(["source", "target"])
        columns = {name: np.append(values[:first], tail[name]) for name, values in columns.items()}
    return link_table(*columns.values())


def _events(linking: Linking, answers: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The branches that stand, and those that do not: a branch that has been answered is a link
    or nothing, and a spot with a confirmed link of its own is no branch of another's event."""
    if linking.events.empty and linking.review.events.empty:
        return linking.events, linking.review.events
    every = pd.concat([linking.events, linking.review.events]).sort_values(["source", "target"])
    confirmed = answers[answers["confirmed"]]
    ruled_out = np.isin(_codes(every), _codes(answers))
    ruled_out |= (every["kind"] == "merge") & every["source"].isin(confirmed["source"])
    ruled_out |= (every["kind"] == "split") & every["target"].isin(confirmed["target"])
    return every[~ruled_out].reset_index(drop=True), every[ruled_out].reset_index(drop=True)
