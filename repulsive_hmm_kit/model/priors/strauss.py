"""The paper's repulsive prior."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...covariates.design import Design
from ...emissions import scales
from ...emissions.family import Family, Parameter
from ...streams.family import Streams, located_streams
from ...support.arguments import finite_number, one_of, positive_number, whole_number
from ...support.spelling import argument
from ...support.wording import joined, spelt
from ..layout import ParameterLayout
from ..observations import Observations
from ..penalty import penalty_of
from ..threshold import SOURCES, half_deviation, tame_points, threshold_of
from ..units import unit_of
from ..words import in_words
from .prior import MOST_STATES, Prior

_SPAN = 30  # the ratio of the 90% quantile to the 10%, which is 22 for one exponential distribution
_YARDSTICK_BY_KIND = {"angle": math.pi / 4, "probability": 0.1}


@dataclass(frozen=True)
class Strauss(Prior):
    """Repulsion: each pair of states closer than `threshold` costs `log_penalty`.

    Parameters
    ----------
    log_penalty : float, optional
        log a, at most 0. By default minus 2.5% of the time points observed, rounded down in size,
        and at most -1.
    threshold : float, optional
        The distance below which a pair is penalised. By default from `choose_threshold`.
    max_states : int
        The largest number of states allowed.
    scale : {"linear", "log"}, optional
        With "log" the process lives on logarithms: a repelled parameter with a uniform prior
        becomes log-uniform, and ``threshold=np.log(2)`` penalises ratios under 2. Angles stay.
        "linear" is the paper's. It is the default, unless `threshold` and `on` are left out too and
        the data are positive values that span orders of magnitude.
    on : str, sequence of str, or mapping of str to float, optional
        The parameters that repel, when they are not the location alone. For one parameter,
        distance is Euclidean in its own units; angles differ along the circle, and covariances
        by their standard deviations. For several, each difference is first divided by that
        parameter's *yardstick*, the difference that alone makes two states distinct, and the
        threshold defaults to 1. A mapping gives the yardsticks; otherwise each is the default
        threshold of its parameter.
    """

    log_penalty: float | None = None
    threshold: float | None = None
    max_states: int = 20
    scale: str | None = None
    on: str | Sequence[str] | Mapping[str, float] | None = None

    has_intensity = True

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "max_states": whole_number("max_states", self.max_states, 1, MOST_STATES),
            "on": _checked_names(self.on),
        }
        if (self.scale, self.threshold, self.on) != (None, None, None):
            checked["scale"] = one_of("scale", self.scale or "linear", ("linear", "log"))
        if self.threshold is not None:
            checked["threshold"] = positive_number("threshold", self.threshold)
        if self.log_penalty is not None:
            name = "log_penalty (for a hard core, use a large negative number such as -1e6)"
            checked["log_penalty"] = finite_number(name, self.log_penalty)
            if self.log_penalty > 0:
                raise ValueError(
                    f"{argument('log_penalty', self.log_penalty)} is positive, which would attract "
                    "states. It is log a, and must be 0 or negative: did you mean "
                    f"{-self.log_penalty:g}?"
                )
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def resolved(self, family: Family, observations: Observations) -> tuple["Strauss", str]:
        """Settle the scale, which parameters repel, the penalty, yardsticks and the threshold."""
        if self.scale is None and _spans_magnitudes(family, observations.values):
            prior = replace(self, scale="log").resolved(family, observations)[0]
            if not prior.on:  # A valley among logarithms can lie beyond the gaps between states.
                widest = half_deviation(tame_points(observations.values, family, logarithmic=True))
                prior = replace(prior, threshold=min(prior.threshold or widest, widest))
            return prior, "spanning"
        prior, locations = replace(self, scale=self.scale or "linear"), _locations(family)
        is_usual = locations in ([], [family.parameters()[0].name])
        if prior.on is None and prior.threshold is None and not is_usual:
            prior = replace(prior, on=locations)
        prior.layout(family, Design()).priors  # noqa: B018  Refuses the log scale before slow work.
        if prior.log_penalty is None:
            prior = replace(prior, log_penalty=penalty_of(observations))
        repelled, values = prior.repelled(family), observations.values
        if len(repelled) > 1 and not isinstance(prior.on, Mapping):
            lengths = {p.name: _default_distance(prior, family, values, p)[0] for p in repelled}
            prior = replace(prior, on=lengths)
        if prior.threshold is not None:
            return prior, "given"
        if isinstance(prior.on, Mapping):
            return replace(prior, threshold=1.0), "default"
        threshold, source = _default_distance(prior, family, values, repelled[0])
        return replace(prior, threshold=threshold), source

    def for_share(self, share: float) -> Prior:
        """Shrink the penalty."""
        return replace(self, log_penalty=share * (self.log_penalty or 0))

    def log_density(
        self, n_states: int, close_pairs: np.ndarray, intensity: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        """Return log(p(intensity) intensity^N a^(close pairs) / (N! Z))."""
        sizes = np.arange(1, self.max_states + 1)
        log_poisson = np.log(intensity)[:, None] * sizes - np.log(sizes).cumsum()
        log_normaliser = np.logaddexp.reduce(log_poisson + np.log(means), axis=1)
        log_process = log_poisson[:, n_states - 1] + close_pairs * (self.log_penalty or 0)
        return log_process - log_normaliser - math.log(self.max_states - 1)  # A uniform intensity

    def threshold_in_words(self, family: Family, data: Any) -> str:
        """Give the threshold with its units or, on the log scale, as a factor."""
        if self.threshold is None:
            return "automatic"
        first, *others = self.repelled(family)
        if others or isinstance(self.on, Mapping):
            return f"{spelt(self.threshold)} in units of the yardsticks"
        if self.is_logarithmic(family, first):
            return f"a factor of {math.exp(min(self.threshold, 700)):.3g}"
        return f"{spelt(self.threshold)} {unit_of(first, family, data)}".strip()

    def in_short(self, family: Family, data: Any) -> list[str]:
        """Give the penalty as a positive number, as the sliders do."""
        threshold = self.threshold_in_words(family, data)
        words = [f"penalty {self._penalty_in_words}", f"threshold {threshold}"]
        if self.on:
            words += [f"on {joined(list(self.on))}"]
        if self.scale == "log" and isinstance(self.on, Mapping):
            words += ["log scale"]
        return words

    def facts(
        self, family: Family, observations: Observations, threshold_source: str
    ) -> dict[str, str]:
        """Say also where the threshold came from."""
        share = abs(self.log_penalty or 0) / max(observations.n_observed, 1)
        threshold = self.threshold_in_words(family, observations.source)
        facts = {
            "number of states": f"from 1 to {self.max_states}, by the Strauss process",
            "repulsion": f"between the states' {self._repelled_in_words(family)}",
            "penalty": f"{self._penalty_in_words}, or {share:.1%} of the rows observed, for each "
            "close pair",
            "threshold": f"{threshold}: {SOURCES[threshold_source]}",
        }
        if isinstance(self.on, Mapping):
            facts["yardsticks"] = ", ".join(
                f"{in_words(name, family)} {spelt(size)}" for name, size in self.on.items()
            )
        return facts

    def in_methods(self, family: Family, data: Any, n_is_free: bool) -> str:
        """State the rule for a close pair."""
        return (
            "A Strauss prior kept them distinct: each pair that differed in "
            f"{self._repelled_in_words(family)} by less than "
            f"{self.threshold_in_words(family, data)} lowered the log prior by "
            f"{self._penalty_in_words}."
        )

    @property
    def _penalty_in_words(self) -> str:
        return "automatic" if self.log_penalty is None else spelt(abs(self.log_penalty))

    def _repelled_in_words(self, family: Family) -> str:
        return joined([in_words(each.name, family) for each in self.repelled(family)])


def _spans_magnitudes(family: Family, values: np.ndarray) -> bool:
    """Say whether the data are so spread out that states should be compared by their ratio."""
    located = [family.parameters()[0].name, *_locations(family)]
    priors = [
        prior for _, name, prior in ParameterLayout(family).direct_priors() if name in located
    ]
    if family.parameters()[0].kind != "positive" or any(getattr(p, "low", 0) <= 0 for p in priors):
        return False
    positive = scales.observed(family.positions(values, logarithmic=True))
    return bool(positive.size and np.ptp(np.quantile(positive, [0.1, 0.9])) > math.log(_SPAN))


def _locations(family: Family) -> list[str]:
    """Name the location of each stream that has one on a line."""
    return [each.called(next(iter(each.parameters))) for each in located_streams(family)]


def _default_distance(
    prior: Prior, family: Family, values: np.ndarray, parameter: Parameter
) -> tuple[float, str]:
    """Return the difference in one parameter that makes two states distinct, and its source."""
    logarithmic = prior.is_logarithmic(family, parameter)
    is_location = parameter == family.parameters()[0]
    if isinstance(family, Streams):
        is_location = parameter.in_data_units and parameter.name in _locations(family)
        values = values[:, [family.columns.index(parameter.column)]]
        family = Streams({parameter.column: family.streams[parameter.column]})
    if is_location:
        chosen = threshold_of(tame_points(values, family, logarithmic))
        return chosen.value, chosen.source
    if logarithmic:
        return math.log(2), "default"
    if parameter.in_data_units and parameter.kind not in _YARDSTICK_BY_KIND:
        return half_deviation(tame_points(values, family, logarithmic=False)) / 2, "default"
    return _YARDSTICK_BY_KIND.get(parameter.kind, 0.5), "default"


class _Yardsticks(Mapping[str, float]):
    """A mapping that cannot change, so that a prior stays immutable and hashable."""

    def __init__(self, lengths: Mapping[str, float]) -> None:
        self._lengths = {
            name: positive_number(f"on[{name!r}]", length) for name, length in lengths.items()
        }

    def __getitem__(self, name: str) -> float:
        return self._lengths[name]

    def __iter__(self) -> Any:
        return iter(self._lengths)

    def __len__(self) -> int:
        return len(self._lengths)

    def __hash__(self) -> int:
        return hash(frozenset(self.items()))

    def __repr__(self) -> str:
        return repr(self._lengths)


def _checked_names(on: Any) -> tuple[str, ...] | _Yardsticks | None:
    if on is None:
        return None
    names = (on,) if isinstance(on, str) or not hasattr(on, "__iter__") else tuple(on)
    if not names or not all(isinstance(n, str) for n in names) or len(set(names)) < len(names):
        raise ValueError(f"on must name one or more parameters, each once, not {on!r}.")
    return _Yardsticks(on) if isinstance(on, Mapping) else names
