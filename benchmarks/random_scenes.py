"""The default tracker, with no option, on scenes that tests/composing.py makes at random.

Run: python benchmarks/random_scenes.py [FIRST_SEED [COUNT]]

A run is bad if it is refused, or its link F1 is 0.02 under that of trackpy tuned on the truth, or
its calibration error is over 0.05, or over 3% of its sure links are wrong. Seeds under 2500 served
in development; the published figures are from later ones.
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from common import print_table
from composing import compose

import linksure as ls
from linksure.evaluation.links import judge, link_scores
from linksure.records.table import positions, track_links

MARGIN = 0.02


def tuned_trackpy(table):
    """The best F1 over four radii, which the true steps suggest, and then over the memory."""
    from peers import with_trackpy
    from trackpy.linking.utils import SubnetOversizeException

    table = table.assign(frame=pd.factorize(table["frame"], sort=True)[0])
    source, target = track_links(table, "truth")
    length = np.linalg.norm(positions(table)[target] - positions(table)[source], axis=1)

    def f1(radius, memory):
        try:
            return link_scores(judge(with_trackpy(table, radius, memory)[1])).f1
        except SubnetOversizeException:
            return 0.0

    frame = table["frame"].to_numpy()
    memory = int(np.mean(frame[target] - frame[source] > 1) > 0.01)
    best, radius = 0.0, None
    for share in (0.9, 0.97, 0.995, 0.9995):
        tried = 1.05 * np.quantile(length, share)
        score = f1(tried, memory)
        if score <= best:
            break
        best, radius = score, tried
    return max(best, f1(radius, 3), f1(radius, 0)) if radius and memory else best


def run(seed, peer=tuned_trackpy):
    """One scene's scores, and why it is bad, if it is. A peer cannot beat an F1 of 0.98."""
    table, recipe = compose(seed)
    row = {"seed": seed, "detections": len(table), "recipe": recipe}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ls.LinksureWarning)
            result = ls.track(table.drop(columns="truth"))
    except ls.InputError:
        return {**row, "bad": "refused", "warnings": ()}
    scores = link_scores(judge(result.tracks.assign(truth=table["truth"])))
    rival = peer(table) if scores.f1 < 1 - MARGIN else np.nan
    faults = {
        f"F1 {scores.f1:.3f} against {rival:.3f}": scores.f1 < rival - MARGIN,
        f"calibration error {scores.calibration_error:.3f}": scores.calibration_error > 0.05,
        f"{scores.sure_wrong} of {scores.sure} sure wrong": scores.sure_wrong > 0.03 * scores.sure,
    }
    bad = "; ".join(fault for fault, holds in faults.items() if holds)
    return {**row, **scores._asdict(), "trackpy": rival, "bad": bad, "warnings": result.warnings}


def report(runs):
    bad, warned = runs["bad"] != "", runs["warnings"].map(bool)
    counts = [len(runs), bad.sum(), (bad & ~warned).sum(), (~bad & warned).sum()]
    figures = [f"{runs['f1'].mean():.3f}", f"{runs['calibration_error'].median():.4f}"]
    header = ["scenes", "bad", "bad without a warning", "good with a warning"]
    print_table([*header, "mean link F1", "median calibration error"], [[*counts, *figures]])
    rows = ([r.seed, r.bad, bool(r.warnings), r.recipe] for r in runs[bad].itertuples())
    print_table(["seed", "fault", "warned", "recipe"], rows)


if __name__ == "__main__":
    first, count = [*map(int, sys.argv[1:]), *(2500, 500)[len(sys.argv) - 1 :]]
    with ProcessPoolExecutor(2) as pool:
        report(pd.DataFrame(pool.map(run, range(first, first + count))))
