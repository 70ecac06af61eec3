"""Mobility classes: the size of a step in each, and the localisation noise that all share."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from linksure.kernels import Flags, Floats, Ints, sums_by
from linksure.records.model import MobilityClass, Model
from linksure.tracking.core.gating import gate_radius
from linksure.tracking.core.mobility import Mobility
from linksure.tracking.learned.model.part import Part

if TYPE_CHECKING:
    from linksure.tracking.learned.infer.candidates import Kinds
    from linksure.tracking.learned.infer.posterior import Posterior
    from linksure.tracking.learned.model.parameters import Parameters

_NOISE_FACTORS = np.linspace(0.02, 2.5, 63)
_NOISE_DOUBT = 0.25  # the prior sd of the noise variance, over what is expected of it
_EXPONENTS = np.linspace(0, 2.5, 126)
_EXPONENT_DOUBT = 0.2  # the prior sd of an exponent, about 1
_LITTLE = 0.02  # of the field: as many unrelated ends and starts are linked by chance
_SOME = 7  # one detection in so many
_UNEQUAL = 4.0  # standard errors, by which x and y must differ to have a variance each


@dataclass(frozen=True)
class Classes(Part):
    """The law of a step by itself, equation (3)."""

    mobility: Mobility
    stuck: Flags
    """The classes that the flow does not carry."""
    expected_noise: Floats
    """What the table, or the anticorrelation of successive steps, says that the noise is."""
    least_variance: Floats
    """Per axis: what the coordinates can resolve."""
    typical_error: Floats
    """Per axis: the median of the table's error variances, NaN where it gives none."""

    def refitted(self, posterior: "Posterior") -> Self:
        """Equation (10). Each class has a prior of one link at its present variance."""
        (count, squares), kinds = posterior.moments, posterior.candidates.kinds
        links = count.sum(axis=0) + 0.1
        mobility = self._variances(kinds, count[..., None], squares)
        if (kinds.elapsed > 1).any():
            mobility = _exponents(mobility, kinds, count[..., None], squares)
        variance = mobility.variance / np.maximum(overreach(mobility, posterior), 1)[:, None]
        mobility = replace(mobility, share=links / links.sum(), variance=variance)
        return replace(self, mobility=mobility)

    def _variances(self, kinds: "Kinds", count: Floats, squares: Floats) -> Mobility:
        """A scoring step: regress the squared steps on t^exponent and on the spots' noise, with
        weights 1 / (2 variance^2). The noise is searched on a grid, as variances have a floor."""
        mobility = self.mobility
        weight = 0.5 / mobility.step_variance(kinds.elapsed, kinds.noise) ** 2
        growth = (kinds.elapsed[:, None] ** mobility.exponent)[..., None]
        noise, prior = kinds.noise[:, None], 0.5 / mobility.unit_variance**2
        gg = (weight * count * growth**2).sum(axis=0) + prior
        gn = (weight * count * growth * noise).sum(axis=0) + 2 * prior
        nn = (weight * count * noise**2).sum(axis=0) + 4 * prior
        gs = (weight * squares * growth).sum(axis=0) + prior * mobility.unit_variance
        ns = (weight * squares * noise).sum(axis=0) + 2 * prior * mobility.unit_variance

        tried = _NOISE_FACTORS[:, None, None] * self.expected_noise
        variance = np.maximum((gs - tried * gn) / gg, self.least_variance)
        misfit = variance * (variance * gg + 2 * tried * gn - 2 * gs)
        misfit = mobility.active * (misfit + tried * (tried * nn - 2 * ns)).sum(axis=1)
        misfit += ((_NOISE_FACTORS[:, None] - 1) / _NOISE_DOUBT) ** 2
        misfit[:, :2] = misfit[:, :2].sum(axis=1, keepdims=True)
        best = misfit.argmin(axis=0)
        fitted = variance[best, :, np.arange(3)].T
        if mobility.active[:2].all():
            fitted = round_unless_proven(fitted, gg)
        return replace(mobility, variance=fitted, noise=_NOISE_FACTORS[best] * self.expected_noise)

    def with_noise(self, posterior: "Posterior") -> Self:
        """A spot's error enters the steps before and after it with opposite signs, so the noise
        variance is minus their covariance. It is used on the axes where the table gives no errors.
        """
        links, mobility, spots = posterior.likely, self.mobility, len(posterior.detections)

        def successive(values: Floats) -> Floats:
            """Per axis: the sum over spots of (incoming value) (outgoing value)."""
            ends = (links.source, links.target)
            each = ([sums_by(end, links.probability * v, spots) for end in ends] for v in values.T)
            total = np.array([(outgoing * incoming).sum() for outgoing, incoming in each])
            total[:2] = total[:2].sum()
            return total

        slowest = mobility.unit_variance.min(axis=0)
        pull = successive((links.step * links.precision).sum(axis=0))
        noise = -pull / (successive(links.precision.sum(axis=0)) + 10 / slowest**2)
        unknown = np.isnan(self.typical_error)
        noise = np.where(unknown, noise.clip(0, slowest / 2), mobility.noise)
        variance = np.maximum(mobility.unit_variance - 2 * noise, self.least_variance)
        return replace(
            self,
            mobility=replace(mobility, variance=variance, noise=noise),
            expected_noise=np.where(unknown, noise, self.expected_noise),
        )

    def with_classes(self, parent: Ints, scale: Floats) -> Self:
        """Noise is not scaled, so the variance makes up for it as far as it can."""
        mobility = self.mobility.take(parent)
        wanted = scale[:, None] * mobility.unit_variance - 2 * mobility.noise
        variance = np.maximum(wanted, scale[:, None] * mobility.variance / 2)
        mobility = replace(mobility, variance=variance.clip(self.least_variance))
        return replace(self, mobility=mobility, stuck=self.stuck[parent])

    def price(self, detections: int) -> float:
        """Each class has a variance in x and y, one in z, and perhaps is stuck."""
        directions = int(self.mobility.active[:2].any()) + int(self.mobility.active[2])
        return float((len(self.stuck) * directions + self.stuck.sum()) * np.log(detections) / 2)

    def described(self, model: Model, parameters: "Parameters") -> Model:
        """The classes from slow to fast."""
        mobility, switching = self.mobility, parameters.switching
        step_sd = np.sqrt(mobility.variance / float(model.stride) ** mobility.exponent[:, None])
        classes = tuple(
            MobilityClass(
                share=float(mobility.share[k]),
                step_sd=tuple((step_sd[k] * mobility.active).tolist()),
                stay=float(switching.transition[k, k] / (1 - switching.death[k])),
                stuck=bool(self.stuck[k]),
            )
            for k in np.argsort(mobility.speed)
        )
        return replace(
            model,
            classes=classes,
            noise_sd=tuple((np.sqrt(mobility.noise) * mobility.active).tolist()),
            gap_exponent=float(mobility.share @ mobility.exponent),
            search_range=min(gate_radius(mobility), model.search_range or np.inf),
        )


def overreach(mobility: Mobility, posterior: "Posterior") -> Floats:
    """Each class's variance over the most that is allowed; the slowest has no limit.

    Where a particle appears whenever another is lost, a class that reaches across the field gains
    likelihood from their count alone. The plainer account is that one died and one was born. So a
    class may reach beyond the nearest neighbour only while it covers little of the field.
    """
    maps, active = posterior.parameters.origins.maps, mobility.active
    field = maps.volume / np.exp(np.log(maps.births_where[::_SOME]).mean())
    covered = np.sqrt(2 * np.pi * mobility.unit_variance[:, active]).prod(axis=1) / field
    beyond = mobility.unit_variance[:, :2].max(axis=1) / (posterior.detections.spacing**2 or np.inf)
    over = np.minimum((covered / _LITTLE) ** (2 / active.sum()), beyond)
    return np.asarray(over * (mobility.speed > mobility.speed.min()))


def round_unless_proven(variance: Floats, information: Floats) -> Floats:
    """Give x and y one variance, except in the classes where they clearly differ."""
    lateral = variance[:, :2]
    differ = np.diff(lateral)[:, 0] ** 2 > _UNEQUAL**2 * (1 / information[:, :2]).sum(axis=1)
    pooled = np.where(differ[:, None], lateral, lateral.mean(axis=1, keepdims=True))
    return np.column_stack([pooled, variance[:, 2]])


def _exponents(mobility: Mobility, kinds: "Kinds", count: Floats, squares: Floats) -> Mobility:
    """For each class, the likeliest exponent on a grid. Kinds of one duration are pooled."""
    elapsed, duration = np.unique(kinds.elapsed.round(3), return_inverse=True)
    pool, active = np.equal.outer(np.arange(len(elapsed)), duration), mobility.active
    links = np.einsum("eq,qkd->ekd", pool, count)
    summed = np.einsum("eq,qkd->ekd", pool, squares[..., active])
    noise = np.einsum("eq,qkd->ekd", pool, count * (kinds.noise * mobility.noise)[:, None, active])
    growth = elapsed.clip(1e-3)[:, None, None] ** _EXPONENTS[:, None, None, None]
    variance = growth * mobility.variance[:, active] + noise / (links + 1e-12)
    misfit = (links * np.log(variance) + summed / variance).sum(axis=(1, 3))
    misfit += ((_EXPONENTS[:, None] - 1) / _EXPONENT_DOUBT) ** 2
    return replace(mobility, exponent=_EXPONENTS[misfit.argmin(axis=0)])
