"""A sampler's state as bytes, which a posterior carries so that its run can go on.

The bytes are an .npz archive of plain numeric arrays, with one JSON text among them. No pickle.

The keys in this file are the saved format. The records' fields may be renamed or reordered freely,
but a change to a key, or to what it holds, needs a new format version and a migration.
"""

import io
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..inference.chains import Chain, SamplerState
from ..inference.search.pooled import SearchResults
from ..inference.settings import Settings
from ..kernels.hmm import Hmm
from ..kernels.loop import MOVES, MoveSchedule, Point
from ..kernels.mode_proposals import ModeProposals


def _keys(*keys: str) -> dict[str, str]:
    """Map saved keys to the fields that they hold, where those have the same names."""
    return {key: key for key in keys}


_SETTINGS = _keys(
    "iterations", "warmup", "chains", "thin", "seed", "start_states", "n_states", "moves"
)
_SCHEDULE = _keys(
    "gibbs", "random_walk", "split_combine", "birth_death", "mode_jump", "hamiltonian", "exchange"
)
_HMM = _keys("probabilities", "coordinates", "parameters", "natural", "points", "shared")
_SEARCH_RESULTS = _keys("log_evidence", "finished", "modes", "confirmations", "needless")
_MODE_PROPOSALS = (
    _keys("walled", "gap", "chances", "sizes", "clears", "pivots")
    | {"anchors": "state_centres", "reaches": "state_spreads"}
    | _keys("centres", "spreads", "skews", "offsets", "factors", "leap_sizes")
)
_SAVED_MOVES = (
    *("gibbs", "random_walk", "split", "combine", "birth", "death"),
    *("mode_jump", "hamiltonian", "exchange"),
)
_TALLY_ROWS = [MOVES.index(move) for move in _SAVED_MOVES]


def _saved(record: Any, keys: Mapping[str, str], prefix: str = "") -> dict[str, Any]:
    return {} if record is None else {prefix + k: getattr(record, f) for k, f in keys.items()}


def _restored(
    kind: type, saved: Mapping[str, Any], keys: Mapping[str, str], prefix: str = ""
) -> Any:
    if not any(key.startswith(prefix) for key in saved):
        return None
    return kind(**{field: saved[prefix + key] for key, field in keys.items()})


def pack(state: SamplerState) -> np.ndarray:
    """Return the state as an array of bytes."""
    arrays = _saved(state.proposals, _MODE_PROPOSALS, "atlas.")
    arrays |= _saved(state.search_results, _SEARCH_RESULTS, "findings.")
    for index, chain in enumerate(state.chains):
        arrays |= _saved(chain.point.hmm, _HMM, prefix := f"chain{index}.")
        if not chain.point.hmm.shared.size:  # Only covariates and outliers need this key.
            del arrays[f"{prefix}shared"]
        arrays |= {f"{prefix}steps": chain.steps, f"{prefix}tally": chain.tally[_TALLY_ROWS]}
        if chain.deviations is not None:
            arrays[f"{prefix}deviations"] = chain.deviations
    header = {
        "settings": _saved(state.settings, _SETTINGS),
        "doublings": state.settings.doublings,
        "iteration": state.iteration,
        "schedule": _saved(state.schedule, _SCHEDULE),
        "chains": [
            {
                "log_likelihood": chain.point.log_likelihood,
                "intensity": chain.point.intensity,
                "rng": chain.rng.bit_generator.state,
            }
            for chain in state.chains
        ],
    }
    buffer = io.BytesIO()
    np.savez(buffer, header=np.frombuffer(json.dumps(header).encode(), np.uint8), **arrays)
    return np.frombuffer(buffer.getvalue(), np.uint8).copy()


def unpack(packed: np.ndarray) -> SamplerState:
    """Invert `pack`."""
    with np.load(io.BytesIO(packed.astype(np.uint8).tobytes()), allow_pickle=False) as archive:
        arrays = {key: value if value.ndim else value.item() for key, value in archive.items()}
    header, chains = json.loads(arrays["header"].tobytes()), []
    for index, scalars in enumerate(header["chains"]):
        prefix, rng = f"chain{index}.", np.random.default_rng(0)
        hmm = _restored(Hmm, {f"{prefix}shared": np.zeros(0)} | arrays, _HMM, prefix)
        rng.bit_generator.state = scalars["rng"]
        tally = np.zeros((len(MOVES), 2), np.int64)
        tally[_TALLY_ROWS] = arrays[f"{prefix}tally"]
        point = Point(hmm, scalars["log_likelihood"], scalars["intensity"])
        steps, deviations = arrays[f"{prefix}steps"], arrays.get(f"{prefix}deviations")
        chains.append(Chain(point, steps, tally, rng, deviations))
    settings = _restored(Settings, header["settings"], _SETTINGS)
    return SamplerState(
        replace(settings, doublings=header["doublings"]),
        header["iteration"],
        tuple(chains),
        _restored(ModeProposals, arrays, _MODE_PROPOSALS, "atlas."),
        _restored(MoveSchedule, header["schedule"], _SCHEDULE),
        _restored(SearchResults, arrays, _SEARCH_RESULTS, "findings."),
    )
