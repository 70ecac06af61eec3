"""What each part and correction of the default tracker earns: the scores without it, and with it.

Run: python benchmarks/ablation.py [WORD...]    (only the rows whose names hold a word)
"""

import sys
import warnings
from contextlib import ExitStack
from functools import cache
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import print_table, reference_data
from composing import compose
from made_up.encounters import merged_table
from situations import filmed, lattice, normal, scattered, together
from tracking import load

import linksure as ls
from linksure.evaluation.links import judge, link_scores
from linksure.simulation.particles import simulate
from linksure.simulation.scenes import Scene
from linksure.tracking.learned import tracker, windows
from linksure.tracking.learned.fit import learning, proposals, selection, starts
from linksure.tracking.learned.infer import exchanges, marginals
from linksure.tracking.learned.infer.inference import Inference
from linksure.tracking.learned.model import classes, features, origins, stage
from linksure.tracking.learned.model.change import Change
from linksure.tracking.learned.model.encounters import Encounters
from linksure.tracking.learned.model.events import Events
from linksure.tracking.learned.model.exits import Exits
from linksure.tracking.learned.model.flow import Flow
from linksure.tracking.learned.model.memory import Memory
from linksure.tracking.learned.model.polya import EVEN, PolyaTree


def without(*left_out):
    kept = tuple(each for each in learning._PROPOSERS if each not in left_out)
    return [(learning, "_PROPOSERS", kept)]


def unchanged(first, *_, **__):
    return first


def even(_, weight, *smoothing):
    return np.ones(len(weight)) if smoothing else (np.ones(len(weight)), EVEN)


def small_movies():
    return [ls.simulate("sparse", frames=6, particles=8, seed=seed) for seed in range(60)]


def sudden_change():
    return filmed(scattered(300, 150), 12, sd=lambda _, frame: 0.1 if frame < 6 else 1.2)


def rare_fast_particles():
    slow = filmed(scattered(200, 400), 30, sd=0.05, noise=0.02)
    return together(slow, filmed(scattered(20, 400, seed=1), 30, sd=5.0))


def brief_burst():
    return filmed(scattered(80, 400), 400, sd=lambda _, f: 2.0 if 90 <= f < 110 else 0.2)


def taking_turns():
    return ls.simulate("sparse", density=0.002).query("(frame + truth) % 3 == 0")


def drifting_crystal():
    return filmed(lattice(12), 20, lambda at, _: at + 7, noise=0.5)


def molecules_in_clusters():
    """Short tracks and false spots, each within one of 40 small clusters."""
    spots, rng = ls.simulate("palm", frames=600), np.random.default_rng(0)
    place = rng.choice(scattered(40, 150), spots["truth"].max() + 1)
    place = (place + normal(rng, len(place)))[spots["truth"]]
    own = spots[["x", "y"]] - spots.groupby("truth")[["x", "y"]].transform("first")
    return spots.assign(x=own["x"] + place.real, y=own["y"] + place.imag)


def jolts():
    return filmed(scattered(200, 200), 15, lambda at, f: at + 20 * (f % 6 == 5), sd=0.5)


def blinking_in_traps():
    return simulate(Scene(density=0.01, step_sd=(0.3, 1.5), confinement=0.1, blinking=0.1))


def blinking_in_noise():
    return simulate(Scene(density=0.01, step_sd=(0.1, 1.5), noise_sd=0.4, blinking=0.1))


def andi_movie():
    """The spots that the detector finds, each with the label of the true one that it stands for."""
    from scipy.spatial import KDTree

    folder = reference_data() / "outside" / "movies"
    spots, truth = ls.detect(folder / "andi.tif"), pd.read_csv(next(folder.glob("andi*.csv*")))
    places = [np.column_stack([1e4 * t["frame"], t["x"], t["y"]]) for t in (truth, spots)]
    distance, true_row = KDTree(places[0]).query(places[1])
    label = np.where(distance < 2, truth["truth"].to_numpy()[true_row], -1)
    twice = spots.assign(truth=label).duplicated(["frame", "truth"])
    return spots.assign(truth=np.where(twice, -1, label))


ROWS = {
    "further classes": (without(proposals.finer_classes, proposals.class_of_leftovers), "mixed"),
    "a class from loose ends": (without(proposals.class_of_leftovers), rare_fast_particles),
    "the limit on wide classes": (
        [(classes, "_LITTLE", np.inf), (selection, "_vague", lambda _: np.zeros(1, bool))],
        2255,
    ),
    "stuck dirt": (without(proposals.stuck_class), "cases/turning_with_dirt"),
    "gaps": ([(learning, "_GAP_LADDER", (1,))], "blinking"),
    "the growth of a step with its gap": ([(classes, "_exponents", unchanged)], blinking_in_traps),
    "localisation noise": ([(classes.Classes, "with_noise", unchanged)], blinking_in_noise),
    "maps of births and false spots": (
        [(PolyaTree, "density", even), (PolyaTree, "best_density", even)],
        molecules_in_clusters,
    ),
    "no tight heaps of false spots": ([(origins, "_SMALLEST_HEAP", 0.7)], 1223),
    "the stage": ([(stage.Stage, "adapted", unchanged)], jolts),
    "registering lost frames": ([(stage, "_registered", unchanged)], jolts),
    "rival starts": ([(starts, "_rivals", lambda _: ())], taking_turns, drifting_crystal),
    "learning again": ([(tracker, "is_whole", lambda *_: True)], brief_burst),
    "flow": ([(Flow, "adapted", unchanged)], "cases/pulsing"),
    "memory": (without(Memory.proposals), "cases/traps"),
    "change": ([(Change, "proposals", lambda _: iter(()))], sudden_change),
    "features": (without(features.Feature.proposals), "quantum-dots", andi_movie),
    "less trust beside a neighbour": ([(features, "_NEAREST", ())], andi_movie),
    "exits": ([(Exits, "of", lambda _: None)], "outside/tables/andi_traps"),
    "events": ([(Events, "of", lambda _: None)], "cells"),
    "encounters": ([(Encounters, "of", lambda _: None)], merged_table),
    "handing a spot over": (
        [(exchanges, "_find_transfers", lambda *given: given[-1])],
        merged_table,
    ),
    "the association engine and exchanges": (
        [(windows, "link_probabilities", lambda b, _: 1 - 1 / (1 + b.on_odds()))],
        "crowded",
    ),
    "exchanges": ([(marginals, "with_exchanges", unchanged)], "cluttered"),
    "links past a spot that may be false": ([(Inference, "add_skips", unchanged)], "cluttered"),
    "softening the memory": ([(marginals, "_SOFTENINGS", 0)], "cases/traps"),
    "the last rounds from true probabilities": (
        [(learning, "debias", lambda inference: inference.posterior)],
        "crowded",
    ),
    "widening by two standard errors": ([(windows, "with_caution", unchanged)], small_movies),
}


@cache
def tables(scene):
    if callable(scene):
        made_up = scene()
        return made_up if isinstance(made_up, list) else [made_up]
    if isinstance(scene, int):
        return [compose(scene)[0]]
    if "/" in scene:
        return [pd.read_csv(reference_data() / f"{scene}.csv.gz")]
    return [ls.simulate(scene) if scene == "quantum-dots" else load(scene)]


def scores(scene, changes=()):
    with ExitStack() as stack:
        for change in changes:
            stack.enter_context(patch.object(*change))

        verdicts = [judge(ls.track(table).tracks) for table in tables(scene)]
    right, probability = (np.concatenate([v[n] for v in verdicts]) for n in (0, 1))
    return link_scores(type(verdicts[0])(right, probability, sum(v.true_links for v in verdicts)))


full = cache(scores)


def rows(words):
    for name, (changes, *scenes) in ROWS.items():
        for scene in scenes if not words or any(word in name for word in words) else ():
            whole, lacking = full(scene), scores(scene, changes)
            label = getattr(
                scene, "__name__", f"random {scene}" if isinstance(scene, int) else scene
            )
            yield [
                name,
                label.replace("_", " ").rpartition("/")[2],
                *(f"{s.f1:.4f}" for s in (lacking, whole)),
                *(f"{s.calibration_error:.4f}" for s in (lacking, whole)),
            ]


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.LinksureWarning)
    header = ["part", "scene", "link F1 without", "with", "calibration error without", "with"]
    print_table(header, rows(sys.argv[1:]))
