"""What a prior on the set of states must say of itself."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, Protocol

import numpy as np

from ...covariates.design import Design
from ...emissions.family import Family, Parameter
from ...streams.family import Streams
from ...support.wording import joined
from ..layout import ParameterLayout
from ..observations import Observations
from ..records import AXIS, Repulsion

MOST_STATES = 500
PRIORS: dict[str, type["Prior"]] = {}  # by the names under which posteriors record them


class Rungs(Protocol):
    """The best fit of each size to some data, as `inference.search.ladder` finds them."""

    n_values: int  # rows or, if rows have several, frames
    n_columns: int
    leaves_out_covariates: bool
    is_uneven: bool

    def __call__(self, n_states: int) -> Any:
        """Return the `Rung` with this many states."""


class Prior(ABC):
    """A prior that charges for each close pair of states, and for their number.

    A subclass is a frozen dataclass, whose fields are saved as JSON. The attributes here describe
    a prior without repulsion, and a subclass overrides those that it needs. Other code reads them,
    and never asks what kind a prior is.

    Attributes
    ----------
    log_penalty, threshold
        What a close pair adds to the log prior, and the distance below which a pair is close.
    on, scale
        The parameters in which distance is measured, if not the location, and "linear" or "log".
    has_intensity
        Whether N follows from the Strauss process, whose intensity the chain then draws.
    counts_behaviours
        Whether N is weighed on the ladder of best fits, so that each state is a behaviour.
    """

    max_states: int
    log_penalty: float | None = 0.0
    threshold: float | None = 0.0
    on: Any = None
    scale: str | None = "linear"
    has_intensity: ClassVar[bool] = False
    counts_behaviours: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        PRIORS[cls.__name__] = cls

    # Resolving

    def resolved(self, family: Family, observations: Observations) -> tuple["Prior", str]:
        """Set from the data whatever was left out, and name the source of the threshold."""
        return self, "given"

    def weighed(self, rungs: Rungs, at_least: int = 1) -> "Prior":
        """Take what it needs from the best fit of each size, allowing `at_least` so many states."""
        return self

    @abstractmethod
    def for_share(self, share: float) -> "Prior":
        """Shrink the charges for a search on this share of the rows."""

    def repelled(self, family: Family) -> list[Parameter]:
        """Return the parameters in which states are compared."""
        by_name = {parameter.name: parameter for parameter in family.parameters()}
        for name in self.on or ():
            if name not in by_name:
                raise ValueError(
                    f"on names {name!r}, but with these data {type(family).__name__} has only "
                    f"{', '.join(by_name)}."
                )
        return [by_name[name] for name in self.on or list(by_name)[:1]]

    def compares_locations(self, family: Family) -> bool:
        """Say whether a distance between states is also one between observations."""
        return self.on in (None, (family.parameters()[0].name,))

    def is_logarithmic(self, family: Family, parameter: Parameter) -> bool:
        """Say whether it is compared by ratio. Among several streams, only those that can are."""
        linear = ["angle"]
        if isinstance(family, Streams) and len(self.repelled(family)) > 1:
            linear += ["real", "probability", "correlation"]
        return self.scale == "log" and parameter.kind not in linear

    def axes(self, family: Family) -> np.ndarray:
        """Return one AXIS record for each number in which states are compared."""
        slices, axes = ParameterLayout(family).slices, []
        for parameter in self.repelled(family):
            indices = range(slices[parameter.name].start, slices[parameter.name].stop)
            root, circular = parameter.kind == "covariance", parameter.kind == "angle"
            logarithmic = self.is_logarithmic(family, parameter)
            yardstick = self.on[parameter.name] if isinstance(self.on, Mapping) else 1.0
            for index in indices[:: parameter.shape[0] + 1] if root else indices:
                axes.append((index, root, logarithmic, circular, yardstick))
        return np.array(axes, dtype=AXIS)

    def layout(self, family: Family, design: Design) -> ParameterLayout:
        """Return the parameters, with log-uniform priors for those compared by ratio."""
        axes = self.axes(family)
        return ParameterLayout(family, tuple(axes["index"][axes["logarithmic"]]), design)

    # Weighing

    def size_costs(self) -> np.ndarray:
        """Return what each N from 0 to `max_states` takes off the log prior."""
        return np.zeros(self.max_states + 1)

    def sizes_to_search(self) -> range:
        """Return the numbers of states at which warm-up looks for modes."""
        return range(1, self.max_states + 1)

    def compiled(self, layout: ParameterLayout) -> Repulsion:
        """Return the record by which the kernels weigh a set of states."""
        assert self.log_penalty is not None and self.threshold is not None, "It is unresolved."
        axes = self.axes(layout.family)
        direct = bool((axes["index"] < layout.n_direct).all())
        charges = self.log_penalty, self.threshold, self.size_costs()
        return Repulsion(self.has_intensity, *charges, self.max_states, axes, direct)

    @abstractmethod
    def log_density(
        self, n_states: int, close_pairs: np.ndarray, intensity: np.ndarray, means: np.ndarray
    ) -> np.ndarray:
        """Weigh draws of N labelled states in plain NumPy, as the check on `compiled`.

        `means` holds E[a^(close pairs)] of 1 to `max_states` independent states.
        """

    # Describing

    def firmness(self, count: int) -> str:
        """Say how a number of states depends on the prior's settings, if the prior knows."""
        return ""

    @abstractmethod
    def in_short(self, family: Family, data: Any) -> list[str]:
        """Give the settings in a few words each, for the label of a run."""

    @abstractmethod
    def facts(
        self, family: Family, observations: Observations, threshold_source: str
    ) -> dict[str, str]:
        """Describe the prior on the "number of states", and each other setting under its name."""

    @abstractmethod
    def in_methods(self, family: Family, data: Any, n_is_free: bool) -> str:
        """Describe it for a paragraph of methods."""


def require_prior(prior: object) -> Prior:
    """Return `prior` if it is one."""
    if not isinstance(prior, Prior):
        kinds = joined([f"{name}()" for name in reversed(PRIORS)], "or")
        raise TypeError(f"prior must be {kinds}, with brackets, not {prior!r}.")
    return prior
