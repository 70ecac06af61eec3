import subprocess

import numba
import pytest

from linksure.cli import first_use


def new_kernel(module):
    def one():
        return 1

    one.__module__ = module
    return numba.njit(one)


@pytest.mark.parametrize(
    ("module", "threads", "helped"),
    [
        ("linksure.detection.noise", 2, True),
        ("linksure.detection.noise", 1, False),
        ("linksure.kinetics.motion", 2, False),
    ],
)
def test_a_helper_starts_once_where_it_can_help_and_ends_with_the_run(
    monkeypatch, module, threads, helped
):
    helpers, notices, start = [], [], subprocess.Popen

    def recorded(*arguments, **options):
        helpers.append(start(*arguments, **options))
        return helpers[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    monkeypatch.setattr(first_use, "thread_count", lambda: threads)
    __import__(module)
    with first_use.compiling_ahead(lambda: notices.append(1)):
        assert new_kernel(module)() + new_kernel(module)() == 2
    assert (len(notices), len(helpers)) == (1, helped)
    assert all(helper.poll() is not None for helper in helpers)


@pytest.mark.parametrize("work", first_use._LATER_WORK.values())
def test_the_helpers_jobs_reach_the_engines_approximation(monkeypatch, work):
    from linksure.association.probabilities import automatic

    calls, approximate = [], automatic.approximate
    monkeypatch.setattr(automatic, "approximate", lambda *a: calls.append(1) or approximate(*a))
    work()
    assert calls
