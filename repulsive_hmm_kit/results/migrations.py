"""The versions of the saved format, and the steps that bring an older posterior up to date."""

import io
from collections.abc import Callable

import numpy as np
import xarray as xr


def _with_search_verdicts(posterior: xr.Dataset) -> xr.Dataset:
    """Record what format 1 worked out when asked. It lacks the modes that a stricter rule needs."""
    if "sampler_state" not in posterior:
        return posterior
    packed = posterior["sampler_state"].values.astype(np.uint8).tobytes()
    with np.load(io.BytesIO(packed), allow_pickle=False) as archive:
        arrays = dict(archive)
    if "findings.log_evidence" not in arrays:
        return posterior
    bests = np.nan_to_num(arrays["findings.log_evidence"], nan=-np.inf).max(axis=1)
    local_jumps = [tally[2:6, 1].sum() for key, tally in arrays.items() if key.endswith(".tally")]
    arrays["findings.confirmations"] = np.sum(bests > bests.max() - 3)
    arrays["findings.needless"] = np.mean(local_jumps) >= 50
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    state = ("sampler_byte", np.frombuffer(buffer.getvalue(), np.uint8).copy())
    return posterior.drop_vars("sampler_state").assign(sampler_state=state)


def _with_mode_numbers(posterior: xr.Dataset) -> xr.Dataset:
    """Count draws that were relabelled in format 1 as one mode. Format 2 may hold them too."""
    if posterior.attrs.get("labelling") not in ("order", "map") or "mode_number" in posterior:
        return posterior
    return posterior.assign(mode_number=xr.ones_like(posterior["n_states"]))


# Step k turns format k + 1 into format k + 2. To change the format, append one.
STEPS: list[Callable[[xr.Dataset], xr.Dataset]] = [_with_search_verdicts, _with_mode_numbers]
FORMAT_VERSION = 1 + len(STEPS)


def migrated(posterior: xr.Dataset) -> xr.Dataset:
    """Return a posterior of this or any earlier format in the present one."""
    version = int(posterior.attrs["format_version"])
    for reached, step in enumerate(STEPS[version - 1 :], start=version + 1):
        posterior = step(posterior).assign_attrs(format_version=reached)
    return posterior
