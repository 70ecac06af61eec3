"""The verb `check`: the tests of a result's fit, with the costly one that a run leaves out."""

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from linksure import progress
from linksure.api.classic import track_local, track_two_phase
from linksure.api.linking import track
from linksure.api.result import Result, linking_of
from linksure.errors import unwarned
from linksure.evaluation.overlay import Overlay, judge_overlay, overlay_of
from linksure.records.check import Check
from linksure.records.linking import ONE_CHANNEL, Linking
from linksure.records.mask import MASK
from linksure.records.table import FEATURE_COLUMNS
from linksure.tracking.channels import joined_checks
from linksure.tracking.core.timeline import timeline_of
from linksure.tracking.learned.fit.checks import TESTS, Evidence, findings_of, missed_steps
from linksure.tracking.transports import ChannelLinks, channels_of

_VERBS: dict[str, Callable[..., Result]] = {
    "track_local": track_local,
    "track_two_phase": track_two_phase,
}
_GAPS = (2, 3)  # frames on, at which missed links are looked for too


def check(result: Result | str | PathLike[str]) -> Check:
    """Test whether a result's model fits its movie. No truth is needed.

    It repeats the tests that every run of `track` makes, looks for missed blinks, and adds a
    costlier test: two parts of the movie that lie far apart are laid over each other and tracked
    anew. A link between the two layers is known to be wrong, so such links must be no commoner
    than the probabilities say.

    A pass shows that the probabilities allow for confusion between neighbours. It cannot show an
    error that stays within one layer, such as a link from a cell to its daughter.

    Parameters
    ----------
    result
        A `Result` of any tracker, or the path of a result folder.

    Returns
    -------
    Check
        With ``passed``, and ``findings``: what is wrong, where, and what to try. Print it.

    Examples
    --------
    >>> import linksure as ls
    >>> ls.check(ls.track(ls.simulate("sparse"))).passed
    True
    """
    return checked(linking_of(result)).check or Check()


def checked(linking: Linking) -> Linking:
    """With the verdict of all the tests."""
    progress.report("Testing the fit")
    checks = {channel.name: _check_channel(linking, channel) for channel in channels_of(linking)}
    return replace(linking, check=joined_checks(checks) or Check())


def _check_channel(linking: Linking, channel: ChannelLinks) -> Check:
    name, spots, source, target, probability, transport = channel
    model = linking.model.channels.get(name, linking.model)
    timeline, reach = timeline_of(spots.frame, spots.time)[0], linking.options.get("search_range")
    evidence = Evidence(spots, timeline, source, target, probability, transport, model, reach)
    found = findings_of(evidence) if timeline.until.any() else None
    if found is None:
        return Check()
    found += next(filter(None, (list(missed_steps(evidence, gap)) for gap in _GAPS)), [])
    findings, overlay = [finding.words for finding in found], overlay_of(spots, transport)
    if isinstance(overlay, str):
        return Check(tuple(findings), TESTS, (overlay,))
    with unwarned(), progress.watch(None):
        links_made = _tracker(linking)(_table(overlay)).links.query("chosen")
    test, finding = judge_overlay(overlay, links_made)
    named = test if name == ONE_CHANNEL else f"in channel {name}, {test}"
    return Check((*findings, *finding), (*TESTS, named))


def _tracker(linking: Linking) -> Callable[[pd.DataFrame], Result]:
    """The one that gave the linking its probabilities, with the same options."""
    options: dict[str, Any] = dict(linking.options)
    verb = _VERBS.get(options.pop("verb", "track"), track)
    for record in ("pruned", "given_labels"):
        options.pop(record, None)
    return lambda table: verb(table, **options)


def _table(overlay: Overlay) -> pd.DataFrame:
    spots = overlay.spots
    columns = {"frame": spots.frame, **dict(zip("xyz", spots.position.T, strict=False))}
    if spots.error is not None:
        columns |= dict(zip(("xy_error", "z_error"), spots.error.T[::2], strict=False))
    features = {name: getattr(spots, name) for name in FEATURE_COLUMNS}
    columns |= {name: values for name, values in features.items() if values is not None}
    table = pd.DataFrame({name: np.asarray(values) for name, values in columns.items()})
    if spots.region is not None:  # the layers keep their regions, but not a mask that moves
        is_still = spots.mask is not None and spots.mask.shape[0] == 1
        table["region"] = spots.region
        table.attrs[MASK] = spots.mask.as_attr() if spots.mask and is_still else None
    return table
