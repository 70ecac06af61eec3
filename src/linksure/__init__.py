"""A particle tracker that needs no tuning and says how sure it is of every link.

The names in ``__all__`` are the public interface; everything else is private. Each is imported
on first use, so that ``import linksure`` loads neither Numba nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "errors": ("InputError", "LinksureWarning"),
    "association": ("Problem", "best", "k_best", "marginals"),
    "api.files": ("read", "load"),
    "api.detecting": ("detect",),
    "api.linking": ("track", "assess"),
    "api.classic": ("track_two_phase", "track_local"),
    "api.scenes": ("simulate", "evaluate"),
    "api.result": ("Result",),
    "api.diffusion": ("fit_diffusion", "fit_tracks", "map_diffusion", "msd"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
