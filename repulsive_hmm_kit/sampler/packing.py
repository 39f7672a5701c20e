"""A sampler's state as bytes, which a posterior carries so that its run can go on.

The bytes are an .npz archive of plain numeric arrays, with one JSON text among them. No pickle.
"""

import io
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from .atlas import Atlas
from .chains import Chain, SamplerState
from .iterate import Point, Schedule
from .model import Hmm
from .search.prepare import Findings
from .settings import Settings


def pack(state: SamplerState) -> np.ndarray:
    """Return the state as an array of bytes."""
    arrays: dict[str, Any] = {}
    if state.atlas is not None:
        arrays |= {f"atlas.{name}": value for name, value in state.atlas._asdict().items()}
    if state.findings is not None:
        arrays |= {f"findings.{name}": value for name, value in asdict(state.findings).items()}
    for index, chain in enumerate(state.chains):
        parts = chain.point.hmm._asdict() | {"steps": chain.steps, "tally": chain.tally}
        arrays |= {f"chain{index}.{name}": value for name, value in parts.items()}
    header = {
        "settings": asdict(state.settings),
        "iteration": state.iteration,
        "schedule": state.schedule._asdict(),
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
        arrays = dict(archive)
    header = json.loads(arrays["header"].tobytes())

    def group(prefix: str) -> dict[str, Any]:
        return {
            name.removeprefix(prefix): value if value.ndim else value.item()
            for name, value in arrays.items()
            if name.startswith(prefix)
        }

    chains = []
    for index, scalars in enumerate(header["chains"]):
        parts, rng = group(f"chain{index}."), np.random.default_rng(0)
        rng.bit_generator.state = scalars["rng"]
        steps, tally = parts.pop("steps"), parts.pop("tally")
        point = Point(Hmm(**parts), scalars["log_likelihood"], scalars["intensity"])
        chains.append(Chain(point, steps, tally, rng))
    atlas, findings = group("atlas."), group("findings.")
    return SamplerState(
        Settings(**header["settings"]),
        header["iteration"],
        tuple(chains),
        Atlas(**atlas) if atlas else None,
        Schedule(**header["schedule"]),
        Findings(**findings) if findings else None,
    )
