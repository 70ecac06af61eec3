"""How long molecules stay bound: `fit_residence`."""

import warnings

from linksure.api.tracks import Tracks, open_tracks, table_in
from linksure.errors import InputError, LinksureWarning
from linksure.kinetics.motion import motion_of
from linksure.kinetics.residence.estimate import Residence
from linksure.kinetics.residence.fit import require_options, residence_of, see_stays
from linksure.kinetics.scale import scale_of
from linksure.records.units import Units


def fit_residence(
    source: Tracks,
    *,
    bleaching: float | None = None,
    control: Tracks | None = None,
    rates: int | None = None,
    frame_interval: float | None = None,
    subtract_drift: bool = True,
) -> Residence:
    """Find how long molecules stay bound, from how long the immobile spots last.

    The share of stays that are seen for a time t or more is fitted by
    ``sum(fraction * exp(-(rate + bleaching) t))``. A stay ends when its spot goes or starts to
    move. One that reaches the end of the movie is censored, and a doubtful gap counts by its
    probability.

    Parameters
    ----------
    source
        A `Result`, a table with a column ``particle``, or the path of either. The links of a
        table count as certain, and its columns may have any names that `read` knows.
    bleaching
        The rate of bleaching per second, or per frame if the frame interval is not known.
    control
        In its place: the tracks of a protein that stays bound, such as a histone, filmed with the
        same light in each frame. Its slowest rate is taken for bleaching and loss from focus.
    rates
        The number of unbinding rates, from 1 to 3. By default the data choose it.
    frame_interval
        Seconds from frame to frame, in both movies. By default what each table states.
    subtract_drift
        Take out the motion that spots share (drift and flow), if there is any. This is on by
        default here and in `fit_diffusion`, but off in `fit_tracks` and `msd`.

    Returns
    -------
    Residence
        With ``populations`` (a row per rate) and the ``survival`` curve. Without `bleaching` or
        `control` the rates include bleaching, and a warning says so.

    Raises
    ------
    InputError
        If under 10 bound molecules are seen to leave.

    References
    ----------
    Kaplan and Meier (1958), Nonparametric estimation from incomplete observations, J. Am. Stat.
    Assoc. 53, 457.

    Examples
    --------
    >>> import linksure as ls
    >>> result = ls.track(ls.simulate("binding", frames=400))
    >>> fit = ls.fit_residence(result, bleaching=0.1)
    >>> round(float(fit.populations["rate"][0]), 1), fit.unit
    (0.1, '1/s')
    >>> fit.describe()[0][0]
    'Unbinding'
    """
    require_options(bleaching, control is not None, rates)
    units = Units(frame_interval=frame_interval)
    opened, other = open_tracks(source), None if control is None else open_tracks(control)
    scale, reference = scale_of(table_in(opened), units), None
    if other is not None:
        try:
            own = scale_of(table_in(other), units)
            reference = see_stays(
                motion_of(other, own), own, subtract_drift=subtract_drift, rates=None
            )
        except InputError as error:
            raise InputError(f"In the control: {error}") from error
    seen = see_stays(motion_of(opened, scale), scale, subtract_drift=subtract_drift, rates=rates)
    residence = residence_of(seen, scale, bleaching, reference)
    for message in residence.warnings:
        warnings.warn(message, LinksureWarning, stacklevel=2)
    return residence
