"""The verbs of the paper's two trackers: `track_two_phase` and `track_local`."""

from dataclasses import asdict
from functools import partial

from linksure.api.choices import Estimator, StepLaw
from linksure.api.inputs import Source, table_of
from linksure.api.result import Result, announce
from linksure.errors import require_positive
from linksure.formats.masks.reading import MaskSource
from linksure.tracking.channels import link_channels
from linksure.tracking.classic.options import Options
from linksure.tracking.learned.describing import measure_rates
from linksure.tracking.local import tracker as local
from linksure.tracking.two_phase import tracker as two_phase


def track_two_phase(
    source: Source,
    *,
    p_frame: float = 0.99,
    p_gap: float = 0.99,
    max_gap: int | None = None,
    search_range: float | None = None,
    estimator: Estimator = "correspondence",
    k: int = 1,
    cost: StepLaw = "gaussian",
    merge_split: bool = False,
    channel: int | str | None = None,
    invert: bool = False,
    mask: MaskSource | None = None,
    mask_pixel_size: float | None = None,
) -> Result:
    """Track as u-track does, but keep only the links that are sure. No option is needed.

    The first phase links each frame to the next. The second is one assignment between the ends and
    the starts of the segments so formed, and takes those segments as certain.

    Parameters
    ----------
    source
        A table with columns frame, x, y and perhaps z, in any unit; a movie, as an array; or the
        path of either. The columns may have any names that `read` knows.
    p_frame
        Links of the first phase under this probability are revoked. The second judges them anew.
    p_gap
        Stitches, merges and splits of the second phase under this probability are rejected.
    max_gap
        The most missed frames that a link may pass over: u-track's time window less one. By
        default it is found from the data.
    search_range
        No link is longer than this, in the unit of x.
    estimator
        "correspondence" or "traditional", over the `k` best hypotheses of each assignment; or
        "auto", which is exact where it can be. See `marginals`.
    k
        The number of hypotheses that the estimator is given.
    cost
        The law of a step: "gaussian", or "exponential", whose cost is the distance as in the paper.
    merge_split
        Also find merges and splits, from the column ``brightness``. They go in `Result.events`.
    channel
        Track only this channel. By default each channel of a table is tracked by itself.
    invert
        The movie's spots are dark on a bright ground.
    mask, mask_pixel_size
        The outlines of the cells, as for `track`.

    Returns
    -------
    Result
        Its ``model.figures`` counts the segments, the gap-closing matrix and the doubtful stitches.

    References
    ----------
    Jaqaman et al. (2008), Nature Methods 5, 695: u-track.

    Mont, Weigel, Krapf and Calderon, Uncertainty quantification of discrete association problems
    in image sequence-based tracking.

    Examples
    --------
    >>> import linksure as ls
    >>> result = ls.track_two_phase(ls.simulate("blinking", frames=40))
    >>> bool(result.tracks["link_probability"].min() >= 0.99)
    True
    """
    options = Options(max_gap, search_range, estimator, k).checked()
    own = two_phase.TwoPhase(p_frame, p_gap, cost, merge_split).checked()
    table = table_of(
        source, channel=channel, invert=invert, mask=mask, mask_pixel_size=mask_pixel_size
    )
    tracker = partial(two_phase.track_spots, options=options, own=own, measure=measure_rates)
    record = {"verb": "track_two_phase", **asdict(options), **asdict(own)}
    return announce(link_channels(table, tracker, record))


def track_local(
    source: Source,
    *,
    max_gap: int | None = None,
    search_range: float | None = None,
    gate_factor: float = 3.5,
    estimator: Estimator = "correspondence",
    k: int = 1,
    channel: int | str | None = None,
    invert: bool = False,
    mask: MaskSource | None = None,
    mask_pixel_size: float | None = None,
) -> Result:
    """Track as MTT does, and give every link its probability. No option is needed.

    Frame by frame, each lit or dark track is offered the spots within its gate, and scores them by
    its own recent diffusion, its brightness and the time that it has been dark.

    Parameters
    ----------
    gate_factor
        The gate's radius, in step sds of the maximal diffusion. A narrow gate leaves many small
        problems in each frame; a very wide one makes a single dense matrix.
    source, max_gap, search_range, estimator, k, channel, invert, mask, mask_pixel_size
        As for `track_two_phase`. The `k` hypotheses are ranked in each cluster of overlapping
        gates.

    Returns
    -------
    Result
        As from `track`, but it cannot be revised, and no trackings can be drawn from it.

    References
    ----------
    Sergé, Bertaux, Rigneault and Marguet (2008), Nature Methods 5, 687: MTT.

    Mont, Weigel, Krapf and Calderon, Uncertainty quantification of discrete association problems
    in image sequence-based tracking.

    Examples
    --------
    >>> import linksure as ls
    >>> result = ls.track_local(ls.simulate("blinking", frames=40))
    >>> ls.evaluate(result)["precision"] > 0.9
    True
    """
    options = Options(max_gap, search_range, estimator, k).checked()
    gate_factor = require_positive("gate_factor", gate_factor)
    table = table_of(
        source, channel=channel, invert=invert, mask=mask, mask_pixel_size=mask_pixel_size
    )
    tracker = partial(
        local.track_spots, options=options, gate_factor=gate_factor, measure=measure_rates
    )
    record = {"verb": "track_local", **asdict(options), "gate_factor": gate_factor}
    return announce(link_channels(table, tracker, record))
