"""Posteriors on disk: one compressed netCDF-4 file, which plain xarray opens."""

import hashlib
import io
import json
import os
from pathlib import Path
from typing import IO

import numpy as np
import xarray as xr

from ..support.atomic import FilePath, occupied, sources_named, writable, write_whole
from .escaping import escaped, restored
from .migrations import FORMAT_VERSION, migrated
from .posterior import require_posterior

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# A hash follows the HDF5 data, where readers ignore it. It is checked before HDF5 sees the file,
# because some damage makes that library hang or return other text without complaint.
_SEAL = b"repulsive_hmm_kit sha256:"
_SEAL_LENGTH = len(_SEAL) + hashlib.sha256().digest_size
_COMPRESSION = {"zlib": True, "complevel": 1, "shuffle": True, "fletcher32": True}


def save(posterior: xr.Dataset, path: FilePath | IO[bytes]) -> None:
    """Write a posterior to a netCDF file.

    The file is written beside `path` and then renamed, so a failed or killed write leaves an
    earlier file whole. Only a saved posterior is ever replaced. Anything that `load` would not
    give back as it is now is refused.

    Parameters
    ----------
    posterior : xarray.Dataset
        From `sample`, `load` or a `Run`.
    path : path or binary file
        Usually ending in ``.nc``.
    """
    require_posterior(posterior, draws=False)
    if isinstance(path, str | os.PathLike):
        path = posterior_path(path)
    write_whole(path, *sealed(posterior))


def posterior_path(path: FilePath) -> Path:
    """Give the file that `path` leads to, if a posterior may be written there."""
    target = writable(path)
    if target.exists() and (size := target.stat().st_size):
        with target.open("rb") as file:
            file.seek(max(size - _SEAL_LENGTH, 0))
            if file.read(len(_SEAL)) != _SEAL:
                raise occupied(target, "is not a posterior as save wrote it")
    return target


def sealed(posterior: xr.Dataset, check: bool = True) -> tuple[memoryview, bytes]:
    """Give the parts of a posterior's file, having read them back if `check`."""
    try:
        plain = escaped(posterior)
        encoding = {
            name: _COMPRESSION
            for name, variable in plain.variables.items()
            if variable.ndim and variable.size and variable.dtype.kind in "fiu"
        }
        # HDF5 copes badly with a full disk, so it writes to memory and Python writes the file.
        content = plain.to_netcdf(engine="h5netcdf", encoding=encoding)
        if check:
            with _opened(io.BytesIO(content)) as opened:
                xr.testing.assert_identical(posterior, restored(opened.load()))
    except (ImportError, MemoryError):
        raise
    except Exception as error:  # xarray and HDF5 refuse with almost any kind of error.
        raise ValueError(
            "This posterior cannot be saved, because a netCDF file would not keep all of it. Drop "
            f"the variable or attribute at fault, or turn it into text or numbers: {error}"
        ) from error
    return content, _SEAL + hashlib.sha256(content).digest()


def load(path: FilePath | IO[bytes]) -> xr.Dataset:
    """Read a posterior that `save` or a checkpoint wrote.

    Parameters
    ----------
    path : path or binary file

    Returns
    -------
    xarray.Dataset
        Wholly in memory, and identical to the one saved. One of an earlier format is converted.
    """
    if isinstance(path, str | os.PathLike):
        with Path(path).expanduser().open("rb") as file:
            return load(file)
    if isinstance(path, io.TextIOBase) or not hasattr(path, "read"):
        raise TypeError(f"Give a file's name or an open binary file, not a {type(path).__name__}.")
    name = getattr(path, "name", "The file")
    foreign = f"{name} is not a posterior saved by repulsive_hmm_kit"
    damaged = f"{name} is damaged or incomplete. Restore it from a copy, or sample again"
    path.seek(0)
    if path.read(len(_HDF5_SIGNATURE)) != _HDF5_SIGNATURE:
        raise ValueError(
            f"{foreign}: it is empty, damaged, or not netCDF-4. Data files are read with "
            "read_track, read_series or read_audio."
        )
    if (intact := _seal_holds(path)) is False:
        raise ValueError(f"{damaged}. (Its contents are not those that were saved.)")
    path.seek(0)
    try:
        with _opened(path) as opened:
            version = opened.attrs.get("format_version", "")
            ours = str(opened.attrs.get("created_by")).startswith("repulsive_hmm_kit")
            ours = ours and isinstance(version, int | np.integer) and bool(version > 0)
            posterior = opened.load() if ours and version <= FORMAT_VERSION else None
    except MemoryError:
        raise
    except Exception as error:  # HDF5 reports damage as almost any kind of error.
        if intact or isinstance(error, ImportError):
            raise OSError(
                f"{name} {'is intact, but ' * bool(intact)}cannot be opened here ({error}). "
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
            f"{name} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "release reads. Upgrade repulsive_hmm_kit."
        )
    posterior = migrated(restored(posterior))
    data_attrs = json.loads(posterior.attrs.get("observations", "{}")).get("attrs", {})
    sources_named.add(str(data_attrs.get("source", "")).casefold())
    return posterior


def _opened(file: IO[bytes]) -> xr.Dataset:
    return xr.open_dataset(file, engine="h5netcdf", decode_times=False, decode_timedelta=False)


def _seal_holds(file: IO[bytes]) -> bool | None:
    """Check the hash that ends the file, or give None for a copy that xarray wrote without one."""
    length = file.seek(0, os.SEEK_END) - _SEAL_LENGTH
    file.seek(max(length, 0))
    if file.read(len(_SEAL)) != _SEAL:
        return None
    expected = file.read()
    file.seek(0)
    return hashlib.sha256(file.read(length)).digest() == expected
