"""Posteriors on disk: one compressed netCDF-4 file, which plain xarray opens."""

import hashlib
import os
import secrets
from pathlib import Path

import numpy as np
import xarray as xr

from ..posterior import FORMAT_VERSION, require_posterior

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_TIME_TYPE = "numpy_type"
_COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}


def save(posterior: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a posterior to a netCDF file.

    The file is written beside `path` and then renamed, so a failed or killed write leaves an
    earlier file whole.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load` or a `Run`.
    path : path
        Usually ending in ``.nc``.
    """
    plain = require_posterior(posterior, draws=False).drop_encoding()
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise IsADirectoryError(f"{path} is a folder. Give a file name, such as posterior.nc.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {target.parent} does not exist. Create it first.")
    encoding = {
        name: _COMPRESSION
        for name, variable in plain.variables.items()
        if variable.ndim and variable.size and variable.dtype.kind in "fiu"
    }
    for variable in plain.variables.values():
        if variable.dtype.kind in "Mm":  # netCDF does not record the resolution of a time.
            variable.attrs = variable.attrs | {_TIME_TYPE: str(variable.dtype)}
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        # HDF5 copes badly with a full disk, so it writes to memory and Python writes the file.
        content = plain.assign_attrs(digest=_digest(plain)).to_netcdf(
            engine="h5netcdf", encoding=encoding
        )
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a posterior that `save` or a checkpoint wrote.

    Parameters
    ----------
    path : path

    Returns
    -------
    xarray.Dataset
        Identical to the one saved, and wholly in memory.
    """
    path = Path(path).expanduser()
    foreign = f"{path} is not a posterior saved by repulsive_hmm_kit"
    damaged = f"{path} is damaged or incomplete. Restore it from a copy, or sample again"
    with path.open("rb") as file:
        if file.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
            raise ValueError(
                f"{foreign}: it is empty, damaged, or not netCDF-4. Data files are read with "
                "read_track, read_series or read_audio."
            )
        file.seek(0)
        times = xr.coders.CFDatetimeCoder(time_unit="s")  # or finer, where the values need it
        try:
            with xr.open_dataset(file, engine="h5netcdf", decode_times=times) as opened:
                version = opened.attrs.get("format_version", "")
                ours = str(opened.attrs.get("created_by")).startswith("repulsive_hmm_kit")
                ours = ours and isinstance(version, int | np.integer)
                posterior = opened.load() if ours and version <= FORMAT_VERSION else None
        except MemoryError:
            raise
        except Exception as error:  # HDF5 reports damage as almost any kind of error.
            raise ValueError(f"{damaged}. ({error})") from error
    if not ours:
        raise ValueError(
            f"{foreign}: it is some other netCDF or HDF5 file. Try xarray.open_dataset."
        )
    if posterior is None:
        raise ValueError(
            f"{path} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "release reads. Upgrade repulsive_hmm_kit."
        )
    posterior = posterior.drop_encoding()
    for name, variable in list(posterior.variables.items()):
        if variable.dtype.kind == "U":
            posterior[name] = (variable.dims, variable.values.astype(object), variable.attrs)
        elif time_type := variable.attrs.pop(_TIME_TYPE, None):
            posterior[name] = variable.astype(time_type)
    if posterior.attrs.pop("digest", None) not in (None, _digest(posterior)):
        raise ValueError(f"{damaged}: its contents are not those that were saved.")
    return posterior


def _digest(posterior: xr.Dataset) -> str:
    """Hash the numbers and the text. HDF5's own checksums leave out text, and lost chunks."""
    digest = hashlib.sha256()
    for name in sorted(posterior.variables, key=str):
        values = posterior.variables[name].values
        digest.update(str(name).encode())
        if values.dtype.kind in "OU":
            digest.update("\0".join(map(str, values.ravel().tolist())).encode())
        elif values.dtype.kind in "fiu":
            digest.update(np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data)
    for name in sorted(set(posterior.attrs) - {"digest"}):
        if isinstance(posterior.attrs[name], str):
            digest.update(posterior.attrs[name].encode())
    return digest.hexdigest()
