"""Movies from microscopes' files, videos, folders of frames and arrays, a frame at a time."""

from linksure.formats.movies.opening import is_movie, open_movie

__all__ = ["is_movie", "open_movie"]
