"""Repeat the experiments of Mont, Weigel, Krapf and Calderon, and draw their figures.

The paper is "Uncertainty quantification of discrete association problems in image sequence-based
tracking". Its movies are not at hand, so ALL DATA HERE IS SIMULATED: blinking quantum dots.

    pip install matplotlib
    python examples/paper_experiments.py figures
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import linksure as ls

SURE = 0.99
MAX_GAP = 199  # the paper's time window of 200
ESTIMATORS = {"traditional": "Traditional Method", "correspondence": "Correspondence Method"}
GATES = {"local": 4.0, "global": 1e6}
COLOURS = {"traditional": "tab:orange", "correspondence": "tab:blue"}


def new_figure(title, rows=1, columns=1, size=(8, 3.4), **sharing):
    figure = Figure(figsize=size, layout="constrained")
    figure.suptitle(f"{title} (simulated data)")
    return figure, figure.subplots(rows, columns, **sharing)


def into_last_frame(result):
    """The candidate links that end in the last frame, by source and target."""
    frame = result.tracks["frame"].to_numpy()
    links = result.links[frame[result.links["target"]] == frame.max()]
    return links.set_index(["source", "target"])


def local_against_global(spots, ks=(1, 4, 50)):
    """One doubtful link, judged within its cluster of gates and within the whole frame."""
    reference = into_last_frame(ls.track_local(spots, gate_factor=GATES["local"], estimator="auto"))
    chosen = reference.loc[reference["chosen"], "probability"]
    link = (chosen - 0.611).abs().idxmin()  # the one most like the paper's
    print(f"\nOne link of the last frame. Its probability is {chosen[link]:.3f}; the estimates:")

    figure, axes = new_figure("One doubtful link", columns=2, sharey=True)
    for ax, (name, gate) in zip(axes, GATES.items(), strict=True):
        for estimator, label in ESTIMATORS.items():
            runs = [ls.track_local(spots, gate_factor=gate, estimator=estimator, k=k) for k in ks]
            estimates = [into_last_frame(run)["probability"][link] for run in runs]
            ax.plot(ks, estimates, "o-", color=COLOURS[estimator], label=label)
            shown = "  ".join(f"k={k}: {p:.3f}" for k, p in zip(ks, estimates, strict=True))
            print(f"  {name:<7}{label:<23}{shown}")
        rows, columns = cluster_shape(into_last_frame(runs[0]).index.to_frame(index=False), link[0])
        ax.axhline(chosen[link], color="black", linestyle=":", label="Reference")
        ax.set(title=f"{name.title()} problem, {rows} x {columns}", xlabel="k", xscale="log")
        ax.set_xticks(ks, labels=ks)
    axes[0].set_ylabel("Probability")
    axes[0].legend()
    return figure


def cluster_shape(pairs, source):
    """How many tracks and spots are joined to the track `source` through candidate links."""
    cluster = pairs[pairs["source"] == source]
    while True:
        touched = pairs["source"].isin(cluster["source"]) | pairs["target"].isin(cluster["target"])
        if touched.sum() == len(cluster):
            return cluster["source"].nunique(), cluster["target"].nunique()
        cluster = pairs[touched]


def mirrored_paths(frames=51):
    """A Brownian path and its mirror image, drawn until they meet in the middle frame alone."""
    rng = np.random.default_rng(0)
    time = np.arange(frames)
    away = np.abs(time - frames // 2) > 2
    while True:
        path = np.cumsum(rng.normal(size=(frames, 2)), axis=0)
        path -= path[frames // 2]
        if (np.abs(path[away, 0]) > 2.5).all() and path[0, 0] * path[-1, 0] < 0:
            x, y = np.concatenate([path, path * [-1, 1]]).T
            truth = np.repeat([0, 1], frames)
            return pd.DataFrame({"frame": np.tile(time, 2), "x": x, "y": y, "truth": truth})


def crossing():
    """Nothing in the data says which path is which after they meet, so the tracks stop there."""
    tracks = ls.track_two_phase(mirrored_paths()).tracks
    segments = [spots for _, spots in tracks.groupby("particle") if len(spots) > 1]
    print(f"\nTwo crossing paths are cut into {len(segments)} segments.")

    figure, (left, right) = new_figure("Two paths that cross", columns=2, sharey=True)
    for _, spots in tracks.groupby("truth"):
        left.plot(spots["frame"], spots["x"], ".-")
    right.plot(tracks["frame"], tracks["x"], ".", color="grey")
    for spots in segments:
        right.plot(spots["frame"], spots["x"], ".-")
    left.set(title="The truth", xlabel="Frame", ylabel="x (px)")
    right.set(title=f"Links of {SURE} or more", xlabel="Frame")
    return figure


def sure_tracks(movie):
    """The long movie, tracked with both thresholds at 0.99."""
    result = ls.track_two_phase(movie, p_frame=SURE, p_gap=SURE, max_gap=MAX_GAP)
    frames, scores = result.tracks["frame"].nunique(), ls.evaluate(result)
    print(f"\n{frames} frames with both thresholds at {SURE}:\n{result.model}")
    print(f"Links: {scores['links']:,.0f}, of which wrong: {scores['wrong']:,.0f}")

    figure, ax = new_figure("The 150 longest tracks", size=(5.5, 5.5))
    for particle in result.tracks["particle"].value_counts().index[:150]:
        spots = result.tracks[result.tracks["particle"] == particle]
        ax.plot(spots["x"], spots["y"], linewidth=0.7)
    ax.set(xlabel="x (px)", ylabel="y (px)", aspect="equal")
    return figure


def gap_closing_arcs(spots, p_frame):
    """The candidates between an end and a start of segments. At p_gap=1, none is stitched."""
    links = ls.track_two_phase(spots, p_frame=p_frame, p_gap=1, max_gap=MAX_GAP).links
    made = links[links["chosen"]]
    inside = links["source"].isin(made["source"]) | links["target"].isin(made["target"])
    return links.loc[~inside, ["source", "target"]]


def sparsity(spots):
    """The gap-closing matrix, with the segments' ends and starts in order of time."""
    arcs = gap_closing_arcs(spots, SURE)
    end, start = (arcs[side].rank(method="dense") for side in ("source", "target"))
    figure, ax = new_figure("The gap-closing matrix", size=(5.5, 5.5))
    ax.plot(start, end, ",", color="black")
    ax.set(xlabel="Segment starts", ylabel="Segment ends", aspect="equal")
    ax.invert_yaxis()
    return figure


def doubtful_stitches(spots, ks=(1, 10, 100)):
    """No link is revoked, so that both estimators judge the same matrix at every k."""
    print(f"\nThe share of stitches under {SURE}:")
    arcs = gap_closing_arcs(spots, 0)
    title = f"Stitches under {SURE}"
    figure, axes = new_figure(title, 2, len(ks), size=(8, 4.6), sharex=True, sharey=True)
    for row, (estimator, label) in zip(axes, ESTIMATORS.items(), strict=True):
        shown = []
        for ax, k in zip(row, ks, strict=True):
            links = ls.track_two_phase(
                spots, p_frame=0, p_gap=0, max_gap=MAX_GAP, estimator=estimator, k=k
            ).links.merge(arcs)
            stitches = links.loc[links["chosen"], "probability"]
            doubtful = stitches[stitches < SURE]
            shown.append(f"k={k}: {len(doubtful) / len(stitches):.1%}")
            ax.hist(doubtful, bins=20, range=(0, 1), color=COLOURS[estimator])
            ax.set_title(shown[-1], fontsize="medium")
        row[0].set_ylabel(label)
        print(f"  {label:<23}{'  '.join(shown)}")
    figure.supxlabel("Probability", fontsize="medium")
    return figure


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("folder", type=Path, nargs="?", default="figures", help="for the figures")
    parser.add_argument("--quick", action="store_true", help="use much smaller movies")
    options = parser.parse_args(arguments)
    options.folder.mkdir(parents=True, exist_ok=True)

    print("All data is simulated: the paper's movies are not at hand.")
    particles = 60 if options.quick else 380
    wide = ls.simulate("quantum-dots", frames=5 if options.quick else 20, particles=particles)
    long = ls.simulate("quantum-dots", frames=30 if options.quick else 400)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ls.LinksureWarning)  # two paths are few to learn from
        figures = {"local-global": local_against_global(wide), "crossing": crossing()}
    figures |= {
        "tracks": sure_tracks(long),
        "sparsity": sparsity(long),
        "stitches": doubtful_stitches(long),
    }
    for name, figure in figures.items():
        figure.savefig(options.folder / f"{name}.png", dpi=100)
    print(f"\nThe figures are in {options.folder}.")


if __name__ == "__main__":
    main()
