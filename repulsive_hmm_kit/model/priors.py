"""Priors on the number of states and their locations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..support.arguments import finite_number, one_of, positive_number, whole_number

_MOST_STATES = 500


@dataclass(frozen=True)
class Independent:
    """No repulsion: locations are independent and uniform on the region. By default so is N.

    Parameters
    ----------
    max_states : int
        The largest number of states allowed.
    state_cost : float
        Beyond three states, the Nth lowers the log probability by N times this.
    """

    max_states: int = 20
    state_cost: float = 0.0

    def __post_init__(self) -> None:
        most = whole_number("max_states", self.max_states, 1, _MOST_STATES)
        object.__setattr__(self, "max_states", most)
        if finite_number("state_cost", self.state_cost) < 0:
            raise ValueError(f"state_cost must be 0 or more. Did you mean {-self.state_cost:g}?")
        object.__setattr__(self, "state_cost", float(self.state_cost))


@dataclass(frozen=True)
class Strauss:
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
    scale : {"linear", "log"}
        With "log" the process lives on logarithms: a repelled parameter with a uniform prior
        becomes log-uniform, and ``threshold=np.log(2)`` penalises ratios under 2. Angles stay.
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
    scale: str = "linear"
    on: str | Sequence[str] | Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "max_states": whole_number("max_states", self.max_states, 1, _MOST_STATES),
            "scale": one_of("scale", self.scale, ("linear", "log")),
            "on": _checked_names(self.on),
        }
        if self.threshold is not None:
            checked["threshold"] = positive_number("threshold", self.threshold)
        if self.log_penalty is not None:
            name = "log_penalty (for a hard core, use a large negative number such as -1e6)"
            checked["log_penalty"] = finite_number(name, self.log_penalty)
            if self.log_penalty > 0:
                raise ValueError(
                    f"log_penalty={self.log_penalty:g} is positive, which would attract states. It "
                    f"is log a, and must be 0 or negative: did you mean {-self.log_penalty:g}?"
                )
        for name, value in checked.items():
            object.__setattr__(self, name, value)


Prior = Strauss | Independent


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


def require_prior(prior: object) -> Prior:
    """Return `prior` if it is one."""
    if not isinstance(prior, Prior):
        raise TypeError(f"prior must be Strauss() or Independent(), with brackets, not {prior!r}.")
    return prior
