"""The versions of the saved format, and the steps that bring an older posterior up to date."""

from collections.abc import Callable

import xarray as xr

# Step k turns format k + 1 into format k + 2. To change the format, append one.
STEPS: list[Callable[[xr.Dataset], xr.Dataset]] = []
FORMAT_VERSION = 1 + len(STEPS)


def migrated(posterior: xr.Dataset) -> xr.Dataset:
    """Return a posterior of this or any earlier format in the present one."""
    version = int(posterior.attrs["format_version"])
    for reached, step in enumerate(STEPS[version - 1 :], start=version + 1):
        posterior = step(posterior).assign_attrs(format_version=reached)
    return posterior
