"""A user's mapping of parameter names to arrays, checked."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..emissions.family import Family, Parameter
from ..emissions.multivariate_normal import is_covariance

_SUM_TOLERANCE = 1e-6
_DOMAINS = {
    "positive": (lambda x: x > 0, "above 0"),
    "nonnegative": (lambda x: x >= 0, "0 or more"),
    "probability": (lambda x: (x >= 0) & (x <= 1), "between 0 and 1"),
    "angle": (lambda x: np.abs(x) <= 2 * np.pi + 0.01, "in radians, not degrees"),
}


class Parameters(NamedTuple):
    """One Hmm in the user's terms."""

    family: Family
    by_name: dict[str, np.ndarray]  # the emission's, each along a first axis of states
    probabilities: np.ndarray  # (1 + state, state): the initial distribution, then transitions

    def state(self, index: int) -> dict[str, np.ndarray]:
        """Return one state's emission parameters."""
        return {name: values[index] for name, values in self.by_name.items()}

    def flat(self) -> np.ndarray:
        """Return the emission parameters as (state, parameter)."""
        return np.hstack([values.reshape(len(values), -1) for values in self.by_name.values()])


def checked_parameters(family: Family, given: Any, values: np.ndarray | None) -> Parameters:
    """Check `given`, which may also be one draw of a posterior, against a family and any data."""
    if not isinstance(given, Mapping):
        raise TypeError(f"parameters must map names to arrays, not be {type(given).__name__}.")
    family = family.shaped_like(given, values)
    names = [parameter.name for parameter in family.parameters()] + ["initial", "transition"]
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
    by_name = {p.name: _checked(p, arrays[p.name], slots, n_states) for p in family.parameters()}
    initial = _checked(Parameter("initial", "probability"), arrays["initial"], slots, n_states)
    transition = arrays["transition"]
    if transition.shape == (slots, slots):
        transition = transition[:, :n_states]
    rows = Parameter("transition", "probability", shape=(n_states,))
    probabilities = np.vstack([initial, _checked(rows, transition, slots, n_states)])
    totals = probabilities.sum(axis=1)
    if (off := np.abs(totals - 1) > _SUM_TOLERANCE).any():
        row = int(off.argmax())
        what = f"Row {row - 1} of transition (counting from 0)" if row else "initial"
        raise ValueError(f"{what} sums to {totals[row]:.7g}, not 1. Divide it by its sum.")
    return Parameters(family, by_name, probabilities)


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
