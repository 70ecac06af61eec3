"""The default tracker's inference against slow, obvious twins."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from movies import table
from scipy.stats import multivariate_normal, norm

import linksure as ls
from linksure.records.table import spots_by_channel
from linksure.tracking.core.detections import detections_of
from linksure.tracking.core.gating import Limits
from linksure.tracking.core.timeline import timeline_of
from linksure.tracking.learned.fit.proposals import split
from linksure.tracking.learned.fit.starts import first_guess
from linksure.tracking.learned.infer.inference import Inference
from linksure.tracking.learned.infer.marginals import link_probabilities
from linksure.tracking.learned.model.blinking import Blinking
from linksure.tracking.learned.model.change import Change
from linksure.tracking.learned.model.memory import Memory
from linksure.tracking.learned.model.stage import Stage


def prepared(spots, classes=1, drift=(0, 0, 0)):
    """Detections, and a model of unit steps that allows gaps."""
    (spots,) = spots_by_channel(spots)
    detections = detections_of(spots, timeline_of(spots.frame, spots.time)[0])
    parameters = first_guess(detections, Limits(), Stage.of(detections, np.array(drift)), 1)
    parameters = parameters.with_mobility(replace(parameters.mobility, variance=np.ones((1, 3))))
    parameters = replace(parameters, blinking=Blinking(np.array([0.8, 0.15, 0.05])))
    return detections, parameters if classes == 1 else split(parameters, 0, 0.6, (0.25, 1.5))


def connected(detections, parameters, *, gaps=True, rounds=5):
    inference = Inference(detections, parameters, Limits())
    inference.connect(gaps=gaps)
    inference.update(rounds)
    return inference.posterior


def enumerate_trackings(posterior):
    """The summed weight of every choice of arcs and classes, and each arc's share of it."""
    _, source, target, *_ = posterior.candidates
    _, _, weight, birth, alone, end, first, transition = posterior.beliefs.factors
    total, per_arc = 0.0, np.zeros(len(source))
    for states in product(range(-1, len(first)), repeat=len(source)):
        on = [(arc, k) for arc, k in enumerate(states) if k >= 0]
        into, out_of = ({ends[arc]: k for arc, k in on} for ends in (target, source))
        if len(into) == len(out_of) == len(on):
            value = np.prod([weight[arc, k] for arc, k in on])
            for i in range(len(birth)):
                c, k = into.get(i), out_of.get(i)
                if c is None:
                    value *= alone[i] if k is None else birth[i] * first[k]
                else:
                    value *= end[i, c] if k is None else transition[c, k]
            total += value
            per_arc[[arc for arc, _ in on]] += value
    return total, per_arc / total


def log_partition(posterior):
    return posterior.beliefs.log_partition(posterior.beliefs.on_odds())


def test_propagation_is_exact_without_loops():
    rows = [(0, 0, 0), (0, 2, 1), (1, 1, 0.3), (2, 1, 2), (2, 2.5, 0)]
    posterior = connected(*prepared(table(rows), classes=2), gaps=False)
    total, exact = enumerate_trackings(posterior)
    assert len(exact) == 4
    assert posterior.probability == pytest.approx(exact)
    assert log_partition(posterior) == pytest.approx(np.log(total))


def test_exchanges_find_the_doubt_where_a_false_spot_could_stand_in():
    rows = [(0, 0, 0), (1, 1, 0.2), (1, 1, -0.9), (2, 2, 0), (0, 90, 90), (2, -90, 90)]
    detections, parameters = prepared(table(rows))
    parameters = replace(
        parameters,
        switching=parameters.switching.with_death(np.array([0.002])),
        blinking=Blinking(np.ones(1)),
        origins=parameters.origins.with_shares(1e-3, 0.9),
    )
    posterior = connected(detections, parameters, rounds=100)
    _, exact = enumerate_trackings(posterior)
    assert np.abs(posterior.probability - exact).max() > 0.2
    assert link_probabilities(posterior.beliefs) == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("uneven", [False, True])
def test_weights_are_the_gaps_probability_times_a_gaussian(uneven):
    spots, drift = ls.simulate("volume", frames=12, particles=20), (0.5, -0.2, 0.1)
    if uneven:
        spots["time"] = spots["frame"] - 0.5 * (spots["frame"] % 2)
    detections, parameters = prepared(spots, classes=2, drift=drift)
    posterior = connected(detections, parameters)
    _, source, target, *_ = posterior.candidates
    gap = detections.frame[target] - detections.frame[source]
    clock = detections.timeline.clock[detections.frame]
    elapsed = (clock[target] - clock[source])[:, None, None]
    step = (detections.position[target] - detections.position[source])[:, None]
    density = norm.pdf(step, elapsed * drift, np.sqrt(elapsed * parameters.mobility.variance))
    assert gap.max() > 1
    assert (elapsed.min() < 0.7) == uneven
    expected = density.prod(axis=2) * parameters.blinking.gaps[gap - 1, None]
    assert posterior.beliefs.factors.weight == pytest.approx(expected, rel=1e-6, abs=1e-20)


@pytest.mark.parametrize(("gain", "decay"), [(0.8, 0.9), (-0.4, 0.0), (-0.5, 0.5)])
def test_memory_gives_a_track_the_density_of_its_arma_process(gain, decay):
    frames = np.array([0, 1, 2, 4, 5, 6, 7, 8])
    steps = np.random.default_rng(0).normal(0.3, 0.4, (len(frames), 2))
    detections, plain = prepared(table(np.column_stack([frames, np.cumsum(steps, axis=0)])))
    plain = replace(plain, origins=plain.origins.with_shares(1e-9, 1e-9))
    plain = replace(plain, switching=plain.switching.with_death(np.array([1e-9])))
    surprise = 1 / (1 + gain**2 / (1 - decay**2))  # so that a step has variance 1
    memory = Memory(gain, decay, np.full((1, 3), surprise), np.ones((1, 1)))

    def log_weight(parameters):
        """Of the one track, which is all but certain."""
        parameters = replace(parameters, blinking=Blinking(np.array([1 - 1e-6, 1e-6])))
        posterior = connected(detections, parameters)
        assert posterior.probability.sum() == pytest.approx(len(frames) - 1, abs=0.01)
        return log_partition(posterior)

    lag = np.abs(np.subtract.outer(np.arange(8), np.arange(8)))
    first = decay * (1 - surprise) + gain * surprise
    covariance = np.where(lag == 0, 1, first * decay ** (lag - 1.0).clip(0))
    spans = (np.arange(8) >= frames[:-1, None]) & (np.arange(8) < frames[1:, None])
    laws = [multivariate_normal(cov=spans @ c @ spans.T) for c in (covariance, np.eye(8))]
    expected = np.subtract(*(law.logpdf(steps[1:].T).sum() for law in laws))
    gained = log_weight(plain.swapped(None, memory)) - log_weight(plain)
    assert gained == pytest.approx(expected, abs=0.01)


def test_a_change_of_shares_leaves_every_move_normalised():
    detections, parameters = prepared(ls.simulate("mixed", frames=8, particles=60), classes=2)
    tilt = np.random.default_rng(0).uniform(0.1, 2, (len(detections), 2))
    change = Change.of(tilt, parameters.switching)
    switching = parameters.switching
    onward = (switching.transition * tilt[:, None]).sum(axis=2) / change.moves
    assert onward + switching.death == pytest.approx(1)
    assert (switching.first * tilt).sum(axis=1) / change.first == pytest.approx(1)
