"""A stream under its column's name, with whatever masses, memory and outliers it has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..emissions import scales
from ..emissions.family import IF_CERTAIN, Chance, Parameter, State
from ..emissions.scalar_priors import Beta, Gaussian, ScalarPrior
from ..support.uneven import Steps
from .categorical import Categorical
from .growth import GROWTH, LOG_STRETCH, N_AFTER_PIECE
from .parts import ANY_CASE, IF_DECIDING, IF_OUTLYING, IF_STAYED, LINEAR, NO_CASE, SQUARE
from .stream import MASSES, MEMORY, Own, Quantity, Stream
from .transformed import Transformed, memory_features
from .wide import Wide

# Keys that a state's mapping may also hold, to describe a row in its context.
PREVIOUS_ROW, OUTLIER_PROBABILITY = "previous_row", "outlier_probability"
_SMALLEST, _LARGEST_FRACTION = 1e-300, 1 - 1e-16


@dataclass(frozen=True)
class StreamColumn:
    """One column of `Streams`.

    Its features are the stream's own; those of its pieces, if it has slopes; any of memory; the
    wide log density, if it has outliers; and last, if it has masses, a mark for regular values and
    one for each mass.
    """

    name: str
    stream: Stream

    @cached_property
    def masses(self) -> dict[str, float]:
        """The values that have a probability of their own, by that parameter's name."""
        return {name: at for name, at in MASSES.items() if getattr(self.stream, name, False)}

    @property
    def has_memory(self) -> bool:
        """Whether it has memory."""
        return bool(getattr(self.stream, "memory", False))

    @property
    def has_outliers(self) -> bool:
        """Whether an outlier's value here comes from the wide density."""
        return bool(getattr(self.stream, "outliers", False))

    @property
    def has_growth(self) -> bool:
        """Whether its values are steps that grow with their duration."""
        return bool(getattr(self.stream, "growth", False))

    @property
    def has_pieces(self) -> bool:
        """Whether its location moves from row to row, other than by random effects."""
        return bool(self.terms) or self.has_growth

    @cached_property
    def terms(self) -> list[str]:
        """The names of the terms that its location has slopes on."""
        return self.stream.design.names

    @cached_property
    def _wide(self) -> Wide:
        low, high = getattr(self.stream, "outliers")  # noqa: B009
        return Wide(low, high, self.stream.support == "positive")

    def called(self, parameter: str) -> str:
        """Return the full name of one of its parameters."""
        return f"{self.name}_{parameter}"

    @cached_property
    def _quantities(self) -> dict[str, Quantity]:
        """The stream's own, then any memory, growth and masses."""
        memory = {"memory": MEMORY} if self.has_memory else {}
        growth = {"growth": GROWTH} if self.has_growth else {}
        masses = dict.fromkeys(self.masses, Quantity("probability", prior=Beta))
        return self.stream.quantities | memory | growth | masses

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Its parameters, by their names without the column's."""
        axes: tuple[Any, Any] = (), ()
        if isinstance(self.stream, Categorical):
            axes = (self.stream.n_categories,), (self.called("category"),)
        own = {
            name: Parameter(self.called(name), each.kind, each.in_data_units, *axes, self.name)
            for name, each in self._quantities.items()
        }
        if self.terms:
            axes = (len(self.terms),), (self.called("term"),)
            own["slope"] = Parameter(self.called("slope"), "real", False, *axes, self.name)
        return own

    def priors(self) -> dict[str, list[ScalarPrior]]:
        """Return the priors of each parameter's numbers."""
        if isinstance(self.stream, Categorical):
            return {"probability": self.stream.priors()}
        own = {
            name: [each.prior(*getattr(self.stream, name, ()))]
            for name, each in self._quantities.items()
        }
        return own | ({"slope": [Gaussian()] * len(self.terms)} if self.terms else {})

    @property
    def basis(self) -> np.ndarray:
        """The matrix that turns the numbers which its slopes' priors describe into slopes."""
        return np.array(self.stream.basis or np.eye(len(self.terms)))

    def unit(self, x: np.ndarray) -> float:
        """Return the size of a large shift, which scales the priors of slopes and deviations."""
        return float(np.nanstd(x)) or 1.0 if self.stream.support == "real" else 1.0

    def is_regular(self, x: np.ndarray) -> np.ndarray:
        """Mark the values that the stream's own distribution describes."""
        if self.stream.support in ("positive", "unit"):
            return (x > 0) & (x < (1 if self.stream.support == "unit" else np.inf))
        return ~np.isnan(x)

    def faults(self, x: np.ndarray) -> list[tuple[np.ndarray, str]]:
        """List masks of values that the stream could not give, each with its cause and cure."""
        stream, kind = self.stream, type(self.stream).__name__
        negative = x < 0, f"{kind} takes no negative values. Mark missing ones with NaN."
        faults = {
            "positive": [negative],
            "unit": [negative, (x > 1, "Beta takes proportions. Divide percentages by 100.")],
            "circle": [
                (abs(x) > math.tau + 0.01, "This angle looks like degrees. Use np.radians.")
            ],
            "counts": [
                negative,
                (x % 1 > 0, f"{kind} takes whole counts. For measurements, try Gamma."),
            ],
            "binary": [
                ((x != 0) & (x != 1), "Bernoulli takes 0 and 1. For other codes, use Categorical.")
            ],
        }.get(stream.support, [])
        for name, at in MASSES.items():
            if getattr(stream, name, None) is False and not stream.is_discrete:
                cure = f"Fit with {kind}({name}=True), which gives it one."
                faults.append((x == at, f"This model gives {at:g} no probability. {cure}"))
        return [(mask & ~np.isnan(x), problem) for mask, problem in faults]

    def shaped(self, x: np.ndarray, named: Mapping[Any, Any]) -> Stream:
        """Settle the settings that the density depends on, from values and any parameters."""
        stream, sample, settings = self.stream, x[self.is_regular(x)], dict[str, Any]()
        unset = [each.name for each in fields(stream) if getattr(stream, each.name) is None]
        for name in (name for name in MASSES if name in unset):
            settings[name] = bool((x == MASSES[name]).any() or self.called(name) in named)
        if "categories" in unset:
            count = max(np.shape(named.get(self.called("probability"), ()))[-1:] + (2,))
            settings["categories"] = range(1, count + 1)
        if "pivot" in unset:
            self._require_variation(x, "pivot=")
            settings["pivot"] = float(np.quantile(sample, 0.01))
        if getattr(stream, "outliers", False) is True:
            self._require_variation(x, "outliers=(low, high)")
            settings["outliers"] = sample.min(), sample.max()
        return replace(stream, **settings)

    def resolved(self, x: np.ndarray) -> Stream:
        """Set from the values all that was left out."""
        if isinstance(self.stream, Categorical):
            is_known = self.name == "label" or bool(np.isnan(x).mean() > 0.5)
            is_unset = self.stream.known_behaviours is None
            return replace(self.stream, known_behaviours=is_known) if is_unset else self.stream
        stream, sample, settings = self.shaped(x, {}), x[self.is_regular(x)], dict[str, Any]()
        if unset := [name for name in stream.quantities if getattr(stream, name, ()) is None]:
            self._require_variation(x, " and ".join(f"{name}=" for name in unset))
        for name in unset:
            default = stream.quantities[name].default
            settings[name] = default(sample) if callable(default) else default
        for name, quantity in {"memory": MEMORY, "growth": GROWTH}.items():
            if getattr(stream, name, False) is True:
                settings[name] = quantity.default
        for name in (name for name in MASSES if getattr(stream, name, False) is True):
            settings[name] = 1, np.clip(sample.size / max((x == MASSES[name]).sum(), 1e-9), 1, 100)
        return replace(stream, **settings)

    def _require_variation(self, x: np.ndarray, settings: str) -> None:
        sample = x[self.is_regular(x)]
        scales.varying(sample if sample.size else x, f"The values of {self.name!r}", settings)

    def constants(self, x: np.ndarray) -> np.ndarray:
        """Return the stream's constants."""
        return np.array(self.stream.constants(x[self.is_regular(x)]), dtype=float)

    @cached_property
    def n_own_features(self) -> int:
        """The number of the stream's own features."""
        return len(self.stream.features(np.empty(0), np.ones(2)))

    def parts(self) -> list[tuple[int, int, int]]:
        """List the number of features, the curve and the cases of each part."""
        cases, (curve, n_curved) = ANY_CASE & ~(IF_OUTLYING * self.has_outliers), self.stream.curve
        size, of_memory = 3 + len(self.terms), [(4, LINEAR)]
        if self.has_growth:
            return [
                (self.n_own_features, LINEAR, cases & IF_DECIDING),
                (size + 1, SQUARE, cases & IF_DECIDING),
                (N_AFTER_PIECE, LINEAR, NO_CASE),
                (1, LINEAR, IF_OUTLYING & IF_DECIDING),
                *[(1, LINEAR, IF_DECIDING), (1, LINEAR, ANY_CASE)] * bool(self.masses),
            ]
        if self.terms:
            of_memory = [(size, SQUARE), (2 * size - 2, SQUARE), (1, LINEAR)]
        parts = [
            (self.n_own_features - n_curved, LINEAR, cases),
            (n_curved, curve, cases),
            *((size, each, cases) for each in self.stream.pieces if self.terms),
            *((*each, cases & IF_STAYED) for each in of_memory if self.has_memory),
            (int(self.has_outliers), LINEAR, IF_OUTLYING),
            (len(self.masses) + bool(self.masses), LINEAR, ANY_CASE),
        ]
        return [part for part in parts if part[0]]

    def features(self, x: np.ndarray, constants: np.ndarray, terms: np.ndarray) -> list[np.ndarray]:
        """List the features, which are 0 where a value is missing. The `terms` are centred."""
        regular = self.is_regular(x)

        def spread(values: Any) -> np.ndarray:
            feature = np.zeros(x.size)
            feature[regular] = values
            return feature

        own = self.stream.features(x[regular], constants)
        features = list(map(spread, own))
        for weight, value in self.stream.piece_features(own) if self.has_pieces else ():
            features += map(spread, [weight, 1, value, *terms[regular].T])
        if self.has_memory and self.terms:
            remembers = regular & np.append(False, regular[:-1])
            now = np.array(features[len(own) :])
            before = np.roll(now[2:], 1, axis=1)
            features += [*(np.vstack([now, now, before]) * remembers), remembers]
        elif self.has_memory:
            features += memory_features(np.where(regular, features[1], np.nan))
        if self.has_outliers:
            features.append(spread(self._wide.log_density(x[regular])))
        return features + [regular] * bool(self.masses) + [x == at for at in self.masses.values()]

    def step_features(
        self, x: np.ndarray, constants: np.ndarray, terms: np.ndarray, steps: Steps
    ) -> list[np.ndarray]:
        """List the features of uneven steps, as `growth` lays them out."""
        x, terms = x[steps.firsts], np.column_stack([terms, np.log(steps.lengths)])[steps.firsts]
        regular, features = self.is_regular(x), self.features(x, constants, terms)
        stretch, stop = self.n_own_features + LOG_STRETCH, self.n_own_features + 3 + terms.shape[1]
        for log_density in (features[stretch], features[stop]):  # The second is that of outliers.
            log_density -= regular * np.log(steps.scales)
        below = self._wide.chances("cdf", np.where(regular, x, 1))
        wide = np.exp(features[stop] - features[stretch])
        after = [*(regular * np.array([steps.shares, below, wide, steps.extends])), steps.holds]
        if self.masses:  # A step is 0 only if each of its rows is.
            features[-1] = features[-1] * steps.shares
        return [*features[:stop], *after, *features[stop:]]

    def own(self, state: State) -> dict[str, np.ndarray]:
        """Take its parameters from a state's."""
        return {name: state[each.name] for name, each in self.parameters.items()}

    def chances(self, which: Chance, state: State, index: int, x: Any) -> np.ndarray:
        """Return the density or a tail at `x`, where this is column `index`."""
        own, x = self.own(state), np.asarray(x, dtype=float)
        if self.has_memory and PREVIOUS_ROW in state:
            previous = state[PREVIOUS_ROW][..., index]
            own["previous"] = np.where(self.is_regular(previous), previous, np.nan)
            if self.called("previous_mean") in state:
                own["previous_mean"] = state[self.called("previous_mean")]
        is_outside = ~(self.is_regular(x) | np.isnan(x))
        inside = np.where(is_outside, 0.5, x)
        found = self.stream.chances(which, own, inside)
        if self.has_outliers and OUTLIER_PROBABILITY in state:
            with np.errstate(invalid="ignore"):
                wild = self._wide.chances(which, inside)
            found = (1 - state[OUTLIER_PROBABILITY]) * found + state[OUTLIER_PROBABILITY] * wild
        compare = IF_CERTAIN[which]
        found = np.where(is_outside, compare(x, 0.5), found) * self.regular_share(own)
        return found + sum(own[name] * compare(x, at) for name, at in self.masses.items())

    def regular_share(self, own: Own) -> Any:
        """Return the probability that its masses leave."""
        return 1 - sum(own[name] for name in self.masses)

    def draw(self, state: State, count: int, rng: np.random.Generator) -> np.ndarray:
        """Simulate `count` independent values from one state."""
        own = self.own(state)
        x = np.asarray(self.stream.draw(own, count, rng), dtype=float)
        if self.stream.support in ("positive", "unit"):  # Rounding must not make a 0 or a 1.
            x = x.clip(_SMALLEST, _LARGEST_FRACTION if self.stream.support == "unit" else None)
        if self.masses:
            edges = np.cumsum([own[name] for name in self.masses])
            x = np.choose(np.searchsorted(edges, rng.random(count)), [*self.masses.values(), x])
        return x

    def in_context(
        self,
        states: State,
        x: np.ndarray,
        stayed: np.ndarray,
        outlying: np.ndarray,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Give outliers and memory to independent values. `states` has parameters for each row."""
        regular, x = self.is_regular(x), x.copy()
        wild = regular & outlying & self.has_outliers
        if wild.any():
            x[wild] = self._wide.draw(wild.sum(), rng)
        if self.has_memory:
            assert isinstance(self.stream, Transformed)
            continues = stayed & regular & np.roll(regular, 1) & ~wild
            x[regular] = self.stream.remembering(
                {name: each[regular] for name, each in self.own(states).items()},
                x[regular],
                continues[regular],
            )
        return x

    def pooled(self, states: State, weights: np.ndarray) -> dict[str, np.ndarray]:
        """Return the parameters of mixtures, as `Family.pooled` does."""
        own = self.own(states)
        regular = weights * self.regular_share(own)
        regular /= regular.sum(axis=1, keepdims=True)
        means = {name: (weights if name in MASSES else regular) @ own[name] for name in own}
        means |= self.stream.pooled(own, regular)
        return {self.called(name): each for name, each in means.items()}
