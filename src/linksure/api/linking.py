"""The default tracker's verbs: `track` and `assess`."""

from functools import partial

from linksure.api.choices import Motion
from linksure.api.inputs import Source, table_of
from linksure.api.result import Result, announce
from linksure.formats.masks.reading import MaskSource
from linksure.tracking.assessing import assess_tracks
from linksure.tracking.channels import link_channels
from linksure.tracking.executors import AnyExecutor, as_executor
from linksure.tracking.learned.tracker import Settings, track_spots


def track(
    source: Source,
    *,
    max_gap: int | None = None,
    search_range: float | None = None,
    motion: Motion = "auto",
    min_probability: float | None = None,
    seed: int = 0,
    channel: int | str | None = None,
    invert: bool = False,
    mask: MaskSource | None = None,
    mask_pixel_size: float | None = None,
    second_look: bool = True,
    executor: AnyExecutor | None = None,
) -> Result:
    """Link spots into tracks, and give every link its probability. No option is needed.

    Parameters
    ----------
    source
        A table with columns frame, x, y and perhaps z, in any unit; a movie, as an array; or the
        path of either. The columns may have any names that `read` knows.
    max_gap
        The most missed frames that a link may pass over (trackpy's ``memory``). By default it is
        found from the data.
    search_range
        No link is longer than this, in the unit of x.
    motion
        "auto" uses directed motion where the data supports it; "diffusive" assumes no direction.
    min_probability
        No link under this is made. It is still listed in `Result.links`. By default it is a
        little under a half, which balances wrong links against missed ones (the best expected F1).
    seed
        For the sampling of the most tangled links.
    channel
        Track only this channel. By default each channel of a table is tracked by itself.
    invert
        The movie's spots are dark on a bright ground.
    mask
        The outlines of the cells, in pixels: a label or binary image, or one for each frame; its
        path, or that of ImageJ's .roi or RoiSet.zip; or polygons, each an array of corners (x, y).
        Each row gets the column ``region``. Rows outside, of region 0, are kept but not linked,
        and no link joins two regions.
    mask_pixel_size
        Micrometres per pixel of the mask. Needed if the spots are in nanometres or micrometres,
        unless the mask's file states it.
    second_look
        Search a movie again where its tracks lead, for spots that were too faint or were merged
        with another. The column ``second_look`` marks them. Without it the spots are `detect`'s.
    executor
        A Dask ``Client`` or a `concurrent.futures.Executor` to run a long movie's time windows.

    Returns
    -------
    Result
        Its ``tracks`` are the spots with ``particle`` and ``link_probability``. Print it.

    References
    ----------
    Mont, Weigel, Krapf and Calderon, Uncertainty quantification of discrete association problems
    in image sequence-based tracking.

    Williams and Lau (2014), IEEE Trans. Aerosp. Electron. Syst. 50, 2942: belief propagation.

    Examples
    --------
    >>> import linksure as ls
    >>> result = ls.track(ls.simulate("sparse"))
    >>> list(result.tracks.columns)
    ['frame', 'x', 'y', 'truth', 'particle', 'link_probability']
    """
    settings = Settings(max_gap, search_range, motion, min_probability, seed).checked()
    elsewhere = None if executor is None else as_executor(executor)
    table = table_of(
        source,
        channel=channel,
        invert=invert,
        mask=mask,
        mask_pixel_size=mask_pixel_size,
        second_look=settings if second_look else None,
    )
    tracker = partial(track_spots, settings=settings, executor=elsewhere)
    return announce(link_channels(table, tracker, settings.as_options("track")))


def assess(
    source: Source,
    *,
    max_gap: int | None = None,
    search_range: float | None = None,
    motion: Motion = "auto",
    seed: int = 0,
    channel: int | str | None = None,
    mask: MaskSource | None = None,
    mask_pixel_size: float | None = None,
) -> Result:
    """Give another tracker's links their probabilities, and leave its tracks as they are.

    Parameters
    ----------
    source
        A table, or the path of one, whose column ``particle`` labels the tracks. A negative or
        missing label means no track. The columns may have any names that `read` knows.
    max_gap, search_range, motion, seed, channel
        As for `track`.
    mask, mask_pixel_size
        As for `track`. Only the links within a region are scored.

    Returns
    -------
    Result
        Its ``tracks`` have ``link_probability``. Each row whose link is under 0.99 also gets its
        likeliest alternative: ``alternative`` is the position of another row that may precede it,
        or -1 for "the track starts here", and ``alternative_probability`` is how probable that is.

    Examples
    --------
    >>> import linksure as ls
    >>> theirs = ls.simulate("sparse").rename(columns={"truth": "particle"})
    >>> ls.assess(theirs).tracks["particle"].equals(theirs["particle"])
    True
    """
    settings = Settings(max_gap, search_range, motion, seed=seed).checked()
    table = table_of(
        source, channel=channel, mask=mask, mask_pixel_size=mask_pixel_size, labelled=True
    )
    tracker = partial(track_spots, settings=settings)
    return announce(assess_tracks(table, tracker, settings.as_options("assess")))
