"""A particle tracker that needs no tuning and says how sure it is of every link.

The names in ``__all__`` are the public interface; everything else is private. Each is imported
on first use, so that ``import linksure`` loads neither Numba nor pandas.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.1.0"

_HOMES = {
    "api.checking": ("check",),
    "api.classic": ("track_local", "track_two_phase"),
    "api.detecting": ("detect",),
    "api.diffusion": ("fit_diffusion", "fit_tracks", "map_diffusion", "msd"),
    "api.files": ("load", "read"),
    "api.linking": ("assess", "track"),
    "api.residence": ("fit_residence",),
    "api.result": ("Result",),
    "api.scenes": ("evaluate", "simulate"),
    "association": ("Marginals", "Problem", "Ranking", "best", "k_best", "marginals", "sample"),
    "batch.comparing": ("compare",),
    "batch.running": ("track_many",),
    "errors": ("InputError", "LinksureWarning"),
    "kinetics.conditions.comparison": ("Comparison",),
    "kinetics.maps.spline": ("DiffusionMap",),
    "kinetics.population.estimate": ("Diffusion",),
    "kinetics.residence.estimate": ("Residence",),
    "records.check": ("Check",),
    "records.model": ("MobilityClass", "Model"),
}

if TYPE_CHECKING:
    from linksure.api.checking import check as check
    from linksure.api.classic import track_local as track_local
    from linksure.api.classic import track_two_phase as track_two_phase
    from linksure.api.detecting import detect as detect
    from linksure.api.diffusion import fit_diffusion as fit_diffusion
    from linksure.api.diffusion import fit_tracks as fit_tracks
    from linksure.api.diffusion import map_diffusion as map_diffusion
    from linksure.api.diffusion import msd as msd
    from linksure.api.files import load as load
    from linksure.api.files import read as read
    from linksure.api.linking import assess as assess
    from linksure.api.linking import track as track
    from linksure.api.residence import fit_residence as fit_residence
    from linksure.api.result import Result as Result
    from linksure.api.scenes import evaluate as evaluate
    from linksure.api.scenes import simulate as simulate
    from linksure.association import Marginals as Marginals
    from linksure.association import Problem as Problem
    from linksure.association import Ranking as Ranking
    from linksure.association import best as best
    from linksure.association import k_best as k_best
    from linksure.association import marginals as marginals
    from linksure.association import sample as sample
    from linksure.batch.comparing import compare as compare
    from linksure.batch.running import track_many as track_many
    from linksure.errors import InputError as InputError
    from linksure.errors import LinksureWarning as LinksureWarning
    from linksure.kinetics.conditions.comparison import Comparison as Comparison
    from linksure.kinetics.maps.spline import DiffusionMap as DiffusionMap
    from linksure.kinetics.population.estimate import Diffusion as Diffusion
    from linksure.kinetics.residence.estimate import Residence as Residence
    from linksure.records.check import Check as Check
    from linksure.records.model import MobilityClass as MobilityClass
    from linksure.records.model import Model as Model
else:
    __all__ = sorted(name for names in _HOMES.values() for name in names)

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
