"""Movies from TIFF and ND2 files, folders of frames and arrays, read a frame at a time."""

from linksure.formats.movies.opening import is_movie, open_movie

__all__ = ["is_movie", "open_movie"]
