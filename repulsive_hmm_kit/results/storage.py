"""Posteriors on disk: one compressed netCDF-4 file, which plain xarray opens."""

import hashlib
import os
from pathlib import Path
from typing import BinaryIO

import numpy as np
import xarray as xr

from ..support.atomic import write_whole
from .migrations import FORMAT_VERSION, migrated
from .posterior import require_posterior

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A hash follows the HDF5 data, where readers ignore it. It is checked before HDF5 sees the file,
# because some damage makes that library hang or return other text without complaint.
_SEAL = b"repulsive_hmm_kit sha256:"
_BLOCK = 1 << 24
_SLASH = "%slash%"  # HDF5 takes a slash in a name, such as "speed (m/s)", for a folder.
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
    escaped = {name: str(name).replace("/", _SLASH) for name in plain.variables if "/" in str(name)}
    plain = plain.rename(escaped)
    encoding = {
        name: _COMPRESSION
        for name, variable in plain.variables.items()
        if variable.ndim and variable.size and variable.dtype.kind in "fiu"
    }
    for variable in plain.variables.values():
        if variable.dtype.kind in "Mm":  # netCDF does not record the resolution of a time.
            variable.attrs = variable.attrs | {_TIME_TYPE: str(variable.dtype)}
    # HDF5 copes badly with a full disk, so it writes to memory and Python writes the file.
    content = plain.to_netcdf(engine="h5netcdf", encoding=encoding)
    write_whole(target, content, _SEAL, hashlib.sha256(content).digest())


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a posterior that `save` or a checkpoint wrote.

    Parameters
    ----------
    path : path

    Returns
    -------
    xarray.Dataset
        Wholly in memory, and identical to the one saved. One of an earlier format is converted.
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
        if (sealed := _seal_holds(file)) is False:
            raise ValueError(f"{damaged}. (Its contents are not those that were saved.)")
        file.seek(0)
        times = xr.coders.CFDatetimeCoder(time_unit="s")  # or finer, where the values need it
        try:
            with xr.open_dataset(file, engine="h5netcdf", decode_times=times) as opened:
                version = opened.attrs.get("format_version", "")
                ours = str(opened.attrs.get("created_by")).startswith("repulsive_hmm_kit")
                ours = ours and isinstance(version, int | np.integer) and bool(version > 0)
                posterior = opened.load() if ours and version <= FORMAT_VERSION else None
        except MemoryError:
            raise
        except Exception as error:  # HDF5 reports damage as almost any kind of error.
            if sealed or isinstance(error, ImportError):
                raise OSError(
                    f"{path} {'is intact, but ' * bool(sealed)}cannot be opened here ({error}). "
                    "The HDF5 libraries of h5py and netCDF4 may clash: install both with one tool, "
                    "pip or conda, or use a fresh environment."
                ) from error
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
    escaped = [str(name) for name in posterior.variables if _SLASH in str(name)]
    posterior = posterior.drop_encoding().rename({n: n.replace(_SLASH, "/") for n in escaped})
    for name, variable in list(posterior.variables.items()):
        if variable.dtype.kind == "U":
            posterior[name] = (variable.dims, variable.values.astype(object), variable.attrs)
        elif time_type := variable.attrs.pop(_TIME_TYPE, None):
            posterior[name] = variable.astype(time_type)
    return migrated(posterior)


def _seal_holds(file: BinaryIO) -> bool | None:
    """Check the hash that ends the file, or give None for a copy that xarray wrote without one."""
    digest = hashlib.sha256()
    length = file.seek(0, os.SEEK_END) - len(_SEAL) - digest.digest_size
    file.seek(max(length, 0))
    if file.read(len(_SEAL)) != _SEAL:
        return None
    expected = file.read()
    file.seek(0)
    for start in range(0, length, _BLOCK):
        digest.update(file.read(min(_BLOCK, length - start)))
    return digest.digest() == expected
