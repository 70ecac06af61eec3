"""The verdict on whether a result's model fits its movie."""

from dataclasses import dataclass


@dataclass(frozen=True, repr=False)
class Check:
    """What `linksure.check` returns. Printing it gives the verdict and its grounds.

    Attributes
    ----------
    findings : tuple of str
        One for each test that failed: what is wrong, where, and what to try.
    tests : tuple of str
        What was tested, in plain words, with the figures where there are any.
    skipped : tuple of str
        What could not be tested, and why.
    """

    findings: tuple[str, ...] = ()
    tests: tuple[str, ...] = ()
    skipped: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether no test failed. That does not prove the probabilities: see the manual."""
        return not self.findings

    @property
    def verdict(self) -> str:
        """In one sentence."""
        if not self.tests:
            return "The model was not tested: there are too few links to test it on."
        if self.passed:
            return "The model passed every test of its fit to this movie."
        return "The model does not fit this movie everywhere: do not rely on its probabilities yet."

    def __repr__(self) -> str:
        lines = [self.verdict, *(f"Failed: {finding}" for finding in self.findings)]
        lines += [f"Tested: {test}" for test in self.tests]
        return "\n".join([*lines, *(f"Not tested: {test}" for test in self.skipped)])
