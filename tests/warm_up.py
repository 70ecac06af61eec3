"""Compile the kernels that many test files use: ``python tests/warm_up.py PART``.

Left to the tests, pytest's workers would all compile the same ones at the same time. The parts
share none, so they can run side by side.
"""

import sys
import warnings

from made_up.images import expected_photons, expose
from made_up.round_particles import ROUND_SCENES, round_movie

import linksure as ls


def tracking():
    for scene in ("directed", "quantum-dots"):
        spots = ls.simulate(scene, frames=15, particles=100)
        result = ls.track(spots)
    ls.msd(result)
    ls.track_local(spots)


def detection():
    spots = ls.simulate("crowded", frames=3, particles=40).assign(photons=800, sd=1.2)
    ls.detect(expose(expected_photons(spots, (3, 64, 64)) + 20))
    ls.detect(round_movie(ROUND_SCENES["discs"], frames=1)[0])


def kinetics():
    tracks = ls.simulate("mixed", frames=30, particles=20).rename(columns={"truth": "particle"})
    ls.fit_diffusion(tracks)
    ls.fit_tracks(tracks)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ls.LinksureWarning)
    {part.__name__: part for part in (tracking, detection, kinetics)}[sys.argv[1]]()
