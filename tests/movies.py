"""Small made-up movies, and what must hold of every result."""

import warnings

import numpy as np
import pandas as pd

import linksure as ls


def table(rows, columns=("frame", "x", "y")):
    return pd.DataFrame(rows, columns=list(columns))


def path(frames, start, *, sd=1.0, velocity=(0, 0), seed=0, truth=0):
    """One Brownian particle, seen in these frames."""
    frames = np.asarray(frames)
    elapsed = np.diff(frames, prepend=frames[0])[:, None]
    noise = np.random.default_rng(seed).normal(size=(len(frames), 2))
    x, y = (start + np.cumsum(sd * noise * np.sqrt(elapsed) + elapsed * velocity, axis=0)).T
    return pd.DataFrame({"frame": frames, "x": x, "y": y, "truth": truth})


def walkers(frames, count=9, spacing=60.0, **motion):
    """Particles that start on a grid, too far apart to be confused."""
    side = int(np.ceil(np.sqrt(count)))
    starts = spacing * np.array([divmod(n, side) for n in range(count)])
    paths = [path(frames, start, seed=n, truth=n, **motion) for n, start in enumerate(starts)]
    return pd.concat(paths, ignore_index=True)


def quietly(verb, *arguments, **options):
    """Call a verb on a movie that is small or crowded on purpose."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ls.LinksureWarning)
        return verb(*arguments, **options)


def same_tracks(tracks, truth="truth"):
    """Whether the tracks are exactly the true ones."""
    pairs = tracks[["particle", truth]].drop_duplicates()
    return len(pairs) == tracks["particle"].nunique() == tracks[truth].nunique()


def chosen_pairs(result):
    links = result.links[result.links["chosen"]]
    return set(zip(links["source"], links["target"], strict=True))


def assert_valid(result, spots):
    """The input is all there, and the tracks, the links and their probabilities agree."""
    tracks, links = result.tracks, result.links
    assert list(tracks.columns) == [*spots.columns, "particle", "link_probability"]
    pd.testing.assert_frame_equal(tracks[spots.columns], spots, check_column_type=False)
    assert list(links.columns) == ["source", "target", "probability", "chosen"]
    assert links["probability"].between(0, 1).all()
    assert not links.duplicated(["source", "target"]).any()

    frame, particle = tracks["frame"].to_numpy(), tracks["particle"].to_numpy()
    assert (frame[links["target"]] > frame[links["source"]]).all()
    chosen = links[links["chosen"]]
    assert chosen["source"].is_unique and chosen["target"].is_unique
    assert (particle[chosen["source"]] == particle[chosen["target"]]).all()
    assert len(chosen) == len(tracks) - len(set(particle))
    probability = tracks["link_probability"].to_numpy()
    assert np.isnan(probability).sum() == len(tracks) - len(chosen)
    np.testing.assert_array_equal(probability[chosen["target"]], chosen["probability"])
