"""Drawn trackings and answers: python benchmarks/draws.py [analyses] [frequencies] [sure] [tracks]
[answers] [speed]"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from common import print_table

import linksure as ls
from linksure.records.table import are_links, track_links

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "answers.png"


def is_true(result, truth):
    """For each candidate link."""
    ends = (result.links[end].to_numpy() for end in ("source", "target"))
    return are_links(*ends, track_links(truth, "truth"), len(truth))


def _measures(tracks):
    lag_5 = ls.msd(tracks, max_lag=5)["msd"].iloc[-1]
    return lag_5, len(tracks) / tracks["particle"].nunique()


def analyses(seeds=20, draws=40):
    """On `crowded`: each way's value over that of the true links, and the intervals' coverage."""
    import trackpy

    trackpy.quiet()
    ratios, covered = {"the draws": [], "the best tracking": [], "trackpy": []}, np.zeros(2, int)
    for seed in range(100, 100 + seeds):
        spots = ls.simulate("crowded", seed=seed)
        true = np.array(_measures(spots.rename(columns={"truth": "particle"})))
        result = ls.track(spots)
        msd = ls.msd(result, max_lag=5).iloc[-1]
        lengths = [len(spots) / tracks["particle"].nunique() for tracks in result.sample(draws)]
        ratios["the draws"].append((msd["msd"], np.mean(lengths)) / true)
        ratios["the best tracking"].append(_measures(result.tracks) / true)
        if seed % 4 == 0:  # it takes longer than all the rest
            theirs = trackpy.link(spots, 3.83, memory=1, adaptive_step=0.9, adaptive_stop=0.383)
            ratios["trackpy"].append(_measures(theirs) / true)
        covered[0] += msd["low"] <= true[0] <= msd["high"]
        covered[1] += abs(np.mean(lengths) - true[1]) <= 1.96 * np.std(lengths, ddof=1)
    rows = [
        (name, *(f"{m:.3f} ± {s:.3f}" for m, s in zip(np.mean(v, 0), np.std(v, 0), strict=True)))
        for name, v in ratios.items()
    ]
    rows.append(("intervals that cover", *(f"{n} of {seeds}" for n in covered)))
    print_table(["from", "displacement at lag 5", "mean track length"], rows)


def frequencies(draws=600):
    """How often the draws hold the links of probability 0.05 to 0.95."""
    rows = []
    for scene in ("sparse", "mixed", "crowded", "cluttered", "palm"):
        result = ls.track(ls.simulate(scene, seed=100))
        links = result.links[result.links["probability"].between(0.05, 0.95)]
        source, target, held = links["source"].to_numpy(), links["target"].to_numpy(), 0
        for tracks in result.sample(draws):
            track, into = tracks["particle"].to_numpy(), tracks["link_probability"].to_numpy()
            held += (track[source] == track[target]) & (into[target] == links["probability"])
        rows.append((scene, f"{np.abs(held / draws - links['probability']).mean():.3f}"))
    print_table(["scene", "mean distance from the probability"], rows)


def sure(seeds=5):
    """The wrong links among those called sure, on `cluttered`."""
    counts = []
    for seed in range(100, 100 + seeds):
        spots = ls.simulate("cluttered", seed=seed)
        result = ls.track(spots)
        called = (result.links["chosen"] & (result.links["probability"] >= 0.99)).to_numpy()
        counts.append((called.sum(), (called & ~is_true(result, spots)).sum()))
    rows = [(*each, f"{each[1] / each[0]:.2%}") for each in (*counts, np.sum(counts, axis=0))]
    print_table(["sure", "wrong", "share"], rows)


def tracks():
    """The tracks that have no wrong link, against the number expected."""
    rows = []
    for scene in ("sparse", "mixed", "crowded", "palm"):
        spots = ls.simulate(scene, seed=100)
        result = ls.track(spots)
        made = result.links.assign(right=is_true(result, spots)).query("chosen")
        each = made.groupby(result.tracks["particle"].to_numpy()[made["target"]])
        expected = result.track_probabilities()["probability"].sum()
        product = each["probability"].prod().sum()
        rows.append((scene, each["right"].all().sum(), f"{expected:.0f}", f"{product:.0f}"))
    print_table(["scene", "without a wrong link", "expected", "by the product of p"], rows)


def _answered(result, spots, pick, count, batch=10):
    """The truth answers the links that `pick` takes from the open ones. Yields after each batch."""
    for _ in range(count // batch):
        links = result.links.assign(right=is_true(result, spots))
        asked = pick(links[links["chosen"] & (links["probability"] < 1)], batch)
        result = result.revise(confirm=asked[asked["right"]], reject=asked[~asked["right"]])
        yield result


def answers(count=400):
    """Wrong links left against answers given, with the most doubtful first and in random order."""
    import matplotlib.pyplot as plt

    def wrong(result):
        return set(np.flatnonzero(result.links["chosen"] & ~is_true(result, spots)))

    rows = []
    for scene in ("sparse", "mixed", "crowded", "cluttered"):
        spots = ls.simulate(scene, seed=100)
        first = ls.track(spots)
        (after,) = _answered(first, spots, lambda x, n: x.nsmallest(n, "probability"), 100, 100)
        errors = (f"{ls.evaluate(each)['calibration_error']:.4f}" for each in (first, after))
        rows.append(
            (
                scene,
                (~after.answers["confirmed"]).sum(),
                len(wrong(first) - wrong(after)),
                len(wrong(after) - wrong(first)),
                *errors,
            )
        )
    print_table(["scene", "rejected", "mended", "newly wrong", "calibration before", "after"], rows)

    spots = ls.simulate("sparse", seed=100)
    first, rng = ls.track(spots), np.random.default_rng(0)
    orders = {
        "the most doubtful first": lambda links, n: links.nsmallest(n, "probability"),
        "in random order": lambda links, n: links.sample(n, random_state=rng),
    }
    figure, axes = plt.subplots(figsize=(5, 3.2), layout="constrained")
    for name, pick in orders.items():
        left = [len(wrong(each)) for each in (first, *_answered(first, spots, pick, count, 40))]
        axes.plot(np.linspace(0, count, len(left)), left, marker=".", label=name)
    axes.set(xlabel="answers given", ylabel="wrong links left", ylim=(0, None))
    axes.legend(frameon=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(PICTURE, dpi=110)


def _cpu(work):
    start = time.process_time()
    outcome = work()
    return time.process_time() - start, outcome


def speed():
    """CPU time, over that of `track` on the same table."""
    small = ls.track(ls.simulate("sparse", frames=10))
    list(small.revise(reject=small.links[:1]).sample(1))
    scenes = {name: ls.simulate(name) for name in ("sparse", "mixed", "crowded", "cluttered")}
    scenes["a million"] = ls.simulate("sparse", frames=525, particles=2000)
    rows = []
    for name, spots in scenes.items():
        tracking, result = _cpu(lambda: ls.track(spots))  # noqa: B023
        doubtful, answering = result.links.query("chosen").nsmallest(6, "probability"), []
        revised = result
        for n in range(len(doubtful)):
            took, revised = _cpu(lambda: revised.revise(reject=doubtful[n : n + 1]))  # noqa: B023
            answering.append(took)
        drawing, _ = _cpu(lambda: sum(1 for _ in result.sample(100)))  # noqa: B023
        ratios = (drawing, answering[0], np.median(answering[1:]))
        rows.append((name, f"{tracking:.2f}", *(f"{each / tracking:.2g}" for each in ratios)))
    print_table(["scene", "track (s)", "100 draws", "the first answer", "a further one"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.LinksureWarning)
    for part in (analyses, frequencies, sure, tracks, answers, speed):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
