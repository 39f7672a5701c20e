"""A user's mapping of parameter names to arrays, checked."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..emissions.family import Family, Parameter
from ..emissions.multivariate_normal import is_covariance
from .layout import Named, ParameterLayout

_SUM_TOLERANCE = 1e-6
_DOMAINS = {
    "positive": (lambda x: x > 0, "above 0"),
    "nonnegative": (lambda x: x >= 0, "0 or more"),
    "probability": (lambda x: (x >= 0) & (x <= 1), "between 0 and 1"),
    "angle": (lambda x: np.abs(x) <= 2 * np.pi + 0.01, "in radians, not degrees"),
}


class Parameters(NamedTuple):
    """One set of parameters, in the user's terms."""

    layout: ParameterLayout
    named: Named

    @property
    def family(self) -> Family:
        """The family that they belong to."""
        return self.layout.family

    @property
    def n_states(self) -> int:
        """The number of states."""
        return len(self.named["initial"])

    @property
    def probabilities(self) -> np.ndarray:
        """The initial distribution and then the transition matrix."""
        return self.layout.probabilities(self.named)

    def state(self, index: Any) -> Named:
        """Return one state's emission parameters."""
        return {block.name: self.named[block.name][index] for block in self.layout.emission_blocks}

    def flat(self) -> np.ndarray:
        """Return the emission parameters as (state, number)."""
        return np.ascontiguousarray(self.layout.flat(self.named))


def checked_parameters(family: Family, given: Any, values: np.ndarray | None) -> Parameters:
    """Check `given`, which may also be one draw of a posterior, against a family and any data."""
    if not isinstance(given, Mapping):
        raise TypeError(f"parameters must map names to arrays, not be {type(given).__name__}.")
    family = family.shaped_like(given, values)
    layout = ParameterLayout(family)
    names = [block.name for block in layout.blocks]
    if absent := [name for name in names if name not in given]:
        raise ValueError(
            f"parameters lacks {', '.join(absent)}. Here {type(family).__name__} needs "
            f"{', '.join(names)}."
        )
    arrays = {}
    for name in names:
        try:
            arrays[name] = np.asarray(given[name], dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"parameters[{name!r}] must be an array of numbers.") from None
    if arrays["initial"].ndim != 1 or not arrays["initial"].size:
        raise ValueError(
            f"parameters['initial'] has shape {arrays['initial'].shape}, but must hold one "
            "probability per state. From a posterior, select one chain and iteration."
        )

    slots = len(arrays["initial"])
    n_states = slots - int(np.isnan(arrays["initial"][::-1]).argmin())  # A draw is NaN-padded.
    named = {p.name: _checked(p, arrays[p.name], slots, n_states) for p in family.parameters()}
    named["initial"] = _checked(
        Parameter("initial", "probability"), arrays["initial"], slots, n_states
    )
    transition = arrays["transition"]
    if transition.shape == (slots, slots):
        transition = transition[:, :n_states]
    rows = Parameter("transition", "probability", shape=(n_states,))
    named["transition"] = _checked(rows, transition, slots, n_states)
    totals = layout.probabilities(named).sum(axis=1)
    if (off := np.abs(totals - 1) > _SUM_TOLERANCE).any():
        row = int(off.argmax())
        what = f"Row {row - 1} of transition (counting from 0)" if row else "initial"
        raise ValueError(f"{what} sums to {totals[row]:.7g}, not 1. Divide it by its sum.")
    return Parameters(layout, named)


def _checked(parameter: Parameter, array: np.ndarray, slots: int, n_states: int) -> np.ndarray:
    name, shape = parameter.name, (slots, *parameter.shape)
    if array.shape != shape:
        raise ValueError(
            f"parameters[{name!r}] has shape {array.shape}, but with {slots} states (the length "
            f"of initial) it must have shape {shape}."
        )
    array = array[:n_states]
    test, wanted = _DOMAINS.get(parameter.kind, (np.isfinite, "finite"))
    valid = (np.isfinite(array) & test(array)).reshape(n_states, -1).all(axis=1)
    if parameter.kind == "covariance":
        valid, wanted = np.array(list(map(is_covariance, array))), "symmetric and positive definite"
    if not valid.all():
        state = int(valid.argmin())
        raise ValueError(f"parameters[{name!r}][{state}] is {array[state]}, but must be {wanted}.")
    return array
