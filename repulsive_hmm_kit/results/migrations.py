"""The versions of the saved format, and the steps that bring an older posterior up to date."""

import io
import json
from collections.abc import Callable

import numpy as np
import xarray as xr

Step = Callable[[xr.Dataset], xr.Dataset]
Arrays = dict[str, np.ndarray]


def _in_sampler_state(change: Callable[[Arrays], None]) -> Step:
    """Make a step from a change to the arrays of the sampler's state."""

    def step(posterior: xr.Dataset) -> xr.Dataset:
        if "sampler_state" not in posterior:
            return posterior
        packed = posterior["sampler_state"].values.astype(np.uint8).tobytes()
        with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
            arrays = dict(archive)
        change(arrays)
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        state = ("sampler_byte", np.frombuffer(buffer.getvalue(), np.uint8).copy())
        return posterior.drop_vars("sampler_state").assign(sampler_state=state)

    return step


@_in_sampler_state
def _with_search_verdicts(arrays: Arrays) -> None:
    """Record what format 1 worked out when asked. It lacks the modes that a stricter rule needs."""
    if "findings.log_evidence" not in arrays:
        return
    bests = np.nan_to_num(arrays["findings.log_evidence"], nan=-np.inf).max(axis=1)
    local_jumps = [tally[2:6, 1].sum() for key, tally in arrays.items() if key.endswith(".tally")]
    arrays["findings.confirmations"] = np.sum(bests > bests.max() - 3)
    arrays["findings.needless"] = np.mean(local_jumps) >= 50


@_in_sampler_state
def _without_doublings(arrays: Arrays) -> None:
    """Let a run end where it was planned to, as every run did before format 3."""
    header = json.loads(arrays["header"].tobytes()) | {"doublings": 0}
    arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)


def _with_mode_numbers(posterior: xr.Dataset) -> xr.Dataset:
    """Count draws that were relabelled in format 1 as one mode. Format 2 may hold them too."""
    if posterior.attrs.get("labelling") not in ("order", "map") or "mode_number" in posterior:
        return posterior
    return posterior.assign(mode_number=xr.ones_like(posterior["n_states"]))


def _with_normal_slopes(posterior: xr.Dataset) -> xr.Dataset:
    """Name the prior that every slope had before format 3."""
    if "covariates" not in posterior.attrs:
        return posterior
    return posterior.assign_attrs(slope_prior="normal")


# The steps in place k turn format k + 1 into format k + 2. To change the format, append some.
STEPS: list[list[Step]] = [
    [_with_search_verdicts],
    [_with_mode_numbers, _without_doublings, _with_normal_slopes],
]
FORMAT_VERSION = 1 + len(STEPS)


def migrated(posterior: xr.Dataset) -> xr.Dataset:
    """Return a posterior of this or any earlier format in the present one."""
    version = int(posterior.attrs["format_version"])
    for reached, steps in enumerate(STEPS[version - 1 :], start=version + 1):
        for step in steps:
            posterior = step(posterior).assign_attrs(format_version=reached)
    return posterior
