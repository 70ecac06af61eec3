"""The association engine beside SciPy's sparse matcher and Stone Soup's belief propagation.

Run ``python benchmarks/association.py``, or name some of its parts: accuracy, draws, solving,
scaling. Times are processor time. Ours include building the Problem.
The peers' do not include building their input.
"""

import sys
import time
from functools import partial

import common
import numpy as np
from common import peak_memory, print_table, reference_data
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import cKDTree

import linksure as ls

timed = partial(common.timed, clock=time.process_time)

SHAPES = {
    "sparse": (330, 351),
    "crowded": (330, 351),
    "strip": (200, 210),
    "middling": (2000, 2050),
    "large": (2705, 2705),
}


def reference_problem(name):
    """A problem's likelihoods and its reference probabilities, on the same arcs."""
    path = reference_data() / "association" / f"{name}.csv.gz"
    table = np.loadtxt(path, delimiter=",", skiprows=1)
    arcs = tuple(table[:, :2].astype(np.int32).T)
    return [sparse.csr_array((table[:, place], arcs), SHAPES[name]) for place in (2, 3)]


def frame_pair(n, density):
    """Particles in no spatial order take a step of sd 1, and 5% are replaced. The gate is 4."""
    rng, side = np.random.default_rng(0), np.sqrt(n / density)
    before = rng.random((n, 2)) * side
    after = before + rng.normal(size=(n, 2))
    after[: n // 20] = rng.random((n // 20, 2)) * side
    trees = cKDTree(rng.permutation(before)), cKDTree(rng.permutation(after))
    near = trees[0].sparse_distance_matrix(trees[1], 4.0, output_type="ndarray")
    arcs = near["i"].astype(np.int32), near["j"].astype(np.int32)
    return sparse.csr_array((np.exp(-(near["v"] ** 2) / 2) * 30 / density, arcs), (n, n))


def time_scipy(likelihoods, repeats):
    """Each row gets a miss column. Costs are shifted, since SciPy takes a zero for no arc."""
    costs, shift = likelihoods.copy(), np.log(likelihoods.max()) + 1
    costs.data = shift - np.log(costs.data)
    padded = sparse.hstack([costs, shift * sparse.eye_array(costs.shape[0])], format="csr")
    seconds, (_, columns) = timed(lambda: min_weight_full_bipartite_matching(padded), repeats)
    return seconds, np.where(columns < costs.shape[1], columns, -1)


def time_best(likelihoods):
    return timed(lambda: ls.best(ls.Problem.from_likelihoods(likelihoods)), 7)


def time_marginals(likelihoods, repeats=3, **options):
    return timed(lambda: ls.marginals(ls.Problem.from_likelihoods(likelihoods), **options), repeats)


def time_stone_soup(likelihoods):
    from stonesoup.dataassociator.probability import JPDAwithLBP

    dense = np.c_[np.ones(likelihoods.shape[0]), likelihoods.toarray()]
    return timed(lambda: JPDAwithLBP._loopy_belief_propagation(dense, 1, 1e-3), 1)


def time_ranking(likelihoods, k, repeats):
    return timed(lambda: ls.k_best(ls.Problem.from_likelihoods(likelihoods), k), repeats)[0]


def rank_large(k):
    time_ranking(reference_problem("large")[0], k, 1)


def accuracy():
    rows = []
    for name in SHAPES:
        likelihoods, reference = reference_problem(name)
        columns = ls.best(ls.Problem.from_likelihoods(likelihoods))
        on_best = np.flatnonzero(columns >= 0), columns[columns >= 0]
        seconds, ours = time_marginals(likelihoods)
        row = [name, errors((ours.matrix - reference)[on_best]), f"{seconds * 1000:.1f} ms"]
        if name in ("middling", "large"):
            peer_seconds, theirs = time_stone_soup(likelihoods)
            peer_errors = errors(theirs[:, 1:][on_best] - reference[on_best])
            row += [peer_errors, f"{peer_seconds:.1f} s ({peer_seconds / seconds:.0f} times)", ""]
        else:
            sampled = time_marginals(likelihoods, 1, method="sample")[1]
            covered = np.abs(sampled.matrix.data - reference.data) <= 2 * sampled.error.data
            row += ["", "", f"{covered.mean():.1%}"]
        rows.append(row)
    header = ["problem", "auto: mean / largest error", "time", "Stone Soup: error", "its time"]
    print_table([*header, "sample: within two standard errors"], rows)


def errors(differences):
    return f"{np.abs(differences).mean():.2g} / {np.abs(differences).max():.2g}"


def draws():
    """How alike are draws that are eight apart, and so from the same Markov chain?"""
    points = np.indices((30, 30)).reshape(2, -1).T
    problems = {name: reference_problem(name)[0] for name in ("crowded", "large")}
    problems["30 x 30 lattice of ties"] = 1e5 * (abs(points[:, None] - points - 0.5) < 1).all(2)
    rows = []
    for name, likelihoods in problems.items():
        problem, arcs = ls.Problem.from_likelihoods(likelihoods), sparse.coo_array(likelihoods)
        seconds, drawn = timed(lambda problem=problem: ls.sample(problem, 200), 2)
        taken = drawn[:, arcs.row] == arcs.col
        doubtful = taken[:, abs(taken.mean(axis=0) - 0.5) < 0.45]
        centred = doubtful - doubtful.mean(axis=0)
        correlation = (centred[8:] * centred[:-8]).mean() / centred.var()
        rows.append([name, f"{seconds * 1000:.0f} ms", f"{correlation:.2f}"])
    print_table(["problem", "200 draws", "correlation of draws eight apart"], rows)


def solving():
    likelihoods, _ = reference_problem("large")
    (peer, theirs), (seconds, ours) = time_scipy(likelihoods, 7), time_best(likelihoods)
    assert (ours == theirs).all()
    ranked, _ = time_marginals(likelihoods, method="correspondence", k=100)
    few, many = time_ranking(likelihoods, 100, 7), time_ranking(likelihoods, 10_000, 3)
    megabytes, _ = peak_memory(rank_large, 10_000)
    rows = [
        ["SciPy", f"{peer * 1000:.1f} ms", ""],
        ["best", f"{seconds * 1000:.1f} ms", f"{peer / seconds:.1f} times as fast"],
        ["correspondence, k=100", f"{ranked * 1000:.0f} ms", f"{ranked / peer:.1f} SciPy solves"],
        ["k_best, k=100", f"{few * 1000:.0f} ms", f"{few / peer:.2f} SciPy solves"],
        ["k_best, k=10,000", f"{many * 1000:.0f} ms", f"{many / peer:.1f} SciPy solves"],
        ["k_best, k=10,000", "", f"{megabytes:.0f} MB for the whole process"],
    ]
    print_table(["on large", "time", ""], rows)


def scaling():
    likelihoods = frame_pair(100_000, 0.05)
    (peer, theirs), (seconds, ours) = time_scipy(likelihoods, 1), time_best(likelihoods)
    assert (ours == theirs).all()
    tenfold, _ = time_best(frame_pair(1_000_000, 0.05))
    rows = [
        ["SciPy, 100,000 rows", f"{peer:.1f} s", ""],
        ["best, 100,000 rows", f"{seconds * 1000:.0f} ms", f"{peer / seconds:.0f} times as fast"],
        [
            "best, 1,000,000 rows",
            f"{tenfold * 1000:.0f} ms",
            f"{tenfold / seconds:.1f} times as long",
        ],
    ]
    print_table(["density 0.05", "time", ""], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, draws, solving, scaling)}
    for name in sys.argv[1:] or parts:
        parts[name]()
