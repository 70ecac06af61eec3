"""The options that both trackers take."""

from dataclasses import dataclass

from linksure.errors import InputError, require_choice, require_count, require_positive

ESTIMATORS = ("correspondence", "traditional", "auto")


@dataclass(frozen=True)
class Options:
    """`linksure.track_two_phase` describes them."""

    max_gap: int | None = None
    search_range: float | None = None
    estimator: str = "correspondence"
    k: int = 1

    def checked(self) -> "Options":
        """These options as plain Python values, or an `InputError`."""
        gap, reach = self.max_gap, self.search_range
        options = Options(
            None if gap is None else require_count("max_gap", gap),
            None if reach is None else require_positive("search_range", reach),
            require_choice("estimator", self.estimator, ESTIMATORS),
            require_count("k", self.k, least=1),
        )
        if options.estimator == "auto" and options.k > 1:
            raise InputError("The estimator auto ranks no hypotheses. Leave out k.")
        return options
