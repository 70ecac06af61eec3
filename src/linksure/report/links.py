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

    @classmethod
    def of_events(cls, linking: Linking) -> Self:
        """The branches of its merges and splits."""
        source, target, probability = (linking.events[n].to_numpy() for n in cls._fields[:3])
        return cls(source, target, probability, probability > 0)

    def take(self, which: Flags | Ints) -> "Links":
        """The links at these positions."""
        return Links(
            self.source[which], self.target[which], self.probability[which], self.chosen[which]
        )
