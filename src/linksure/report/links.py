"""A table of links as arrays."""

from typing import NamedTuple, Self

from linksure.kernels import Flags, Floats, Ints
from linksure.records.linking import Linking


class Links(NamedTuple):
    """`source` and `target` are row positions."""

    source: Ints
    target: Ints
    probability: Floats
    chosen: Flags

    @classmethod
    def of(cls, linking: Linking) -> Self:
        """Every candidate of a linking."""
        return cls(*(linking.links[name].to_numpy() for name in cls._fields))

    def take(self, which: Flags | Ints) -> "Links":
        """The links at these positions."""
        return Links(
            self.source[which], self.target[which], self.probability[which], self.chosen[which]
        )
