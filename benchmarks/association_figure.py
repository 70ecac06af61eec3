"""Draw docs/images/association-error.png: both of the paper's estimators, error against k."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial.distance import cdist

import linksure as ls

COUNTS = [1, 3, 10, 30, 100, 300, 1000]
METHODS = {"traditional": "Traditional Method", "correspondence": "Correspondence Method"}


def dense_problem(density=0.02):
    """330 particles take a step of sd 1; 16 vanish and 37 appear. No pair is gated out."""
    rng, side = np.random.default_rng(0), np.sqrt(330 / density)
    before = rng.random((330, 2)) * side
    after = np.r_[before[16:] + rng.normal(size=(314, 2)), rng.random((37, 2)) * side]
    return ls.Problem.from_costs(cdist(before, after, "sqeuclidean") / 2 - np.log(30 / density))


def main():
    problem = dense_problem()
    reference = ls.marginals(problem, arcs="best", tolerance=0.002)
    print(f"The reference's mean estimated error is {reference.error.data.mean():.1g}.")
    figure, axes = plt.subplots(1, 2, figsize=(8, 3.2), layout="constrained")
    for method, label in METHODS.items():
        results = [ls.marginals(problem, method=method, k=k, arcs="best") for k in COUNTS]
        errors = np.abs([result.matrix.data - reference.matrix.data for result in results])
        for axis, summary in zip(axes, (errors.mean(axis=1), errors.max(axis=1)), strict=True):
            axis.semilogx(COUNTS, summary, "o-", label=label)
    for axis, name in zip(axes, ("Mean", "Largest"), strict=True):
        axis.set(xlabel="Hypotheses used, k", ylabel=f"{name} error in probability", ylim=0)
        axis.spines[["top", "right"]].set_visible(False)
    axes[0].legend(frameon=False)
    figure.savefig(Path(__file__).parents[1] / "docs/images/association-error.png", dpi=120)


if __name__ == "__main__":
    main()
