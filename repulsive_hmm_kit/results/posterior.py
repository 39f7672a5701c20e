"""The posterior Dataset: how it is built, and how to get back what it carries."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, is_dataclass
from typing import Any, TypeGuard

import numpy as np
import xarray as xr

from .. import __version__
from ..covariates.design import Design
from ..covariates.given import as_plain, checked_covariates
from ..emissions.family import Family, family_named, name_of
from ..inference.chains import SamplerState
from ..inference.problem import Problem
from ..kernels.loop import DRAW, MOVES, Recording
from ..model.layout import ParameterLayout
from ..model.observations import observe
from ..model.priors import PRIORS, Prior
from ..model.units import unit_of
from ..streams.family import Streams, described
from ..streams.stream import Stream
from .migrations import FORMAT_VERSION, migrated
from .sampler_state import pack, unpack

_DATA = "data_"  # before the names of the observations' variables
_PER_DRAW = ("chain", "iteration")


def _as_json(value: Any) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, Mapping):
            return dict(item)
        if isinstance(item, Stream):
            return described(item)
        return item.tolist() if isinstance(item, np.ndarray | np.generic) else str(item)

    return json.dumps(value, default=plain)


def _settings_of(holder: Any) -> dict[str, Any]:
    if is_dataclass(holder):
        return {each.name: getattr(holder, each.name) for each in fields(holder) if each.init}
    return dict(vars(holder))


def family_as_text(family: Family) -> str:
    """Describe a family as JSON."""
    return _as_json({"family": name_of(family)} | _settings_of(family))


def family_from_text(text: str) -> Family:
    """Undo `family_as_text`."""
    settings = json.loads(text)
    return family_named(settings.pop("family"))(**settings)


def _padded_draws(
    problem: Problem, batches: Sequence[Sequence[Recording]], n_chains: int
) -> xr.Dataset:
    """Lay out the draws of each round and chain, with states in order and NaN in spare slots."""
    draws = np.hstack(
        [np.empty((n_chains, 0), DRAW), *(np.stack([r.draws for r in batch]) for batch in batches)]
    )
    slots, layout = int(draws["n_states"].max(initial=0)), problem.layout
    padded = {b.name: np.full((*draws.shape, *b.shape(slots)), np.nan) for b in layout.blocks}
    first = 0
    for batch in batches:
        for chain, recording in enumerate(batch):
            sizes = recording.draws["n_states"]
            ends = np.cumsum(layout.n_values(sizes))
            for n in np.unique(sizes):
                which = np.flatnonzero(sizes == n)
                packed = recording.values[ends[which, None] + np.arange(-layout.n_values(n), 0)]
                for name, values in layout.in_order(layout.unpack(packed, n)).items():
                    used = [slice(size) for size in values.shape[1:]]
                    padded[name][chain][first + which, *used] = values
        first += len(batch[0].draws)

    dataset = xr.Dataset({"n_states": (_PER_DRAW, draws["n_states"].copy())})
    for block in layout.blocks:
        attrs = {"kind": block.kind} if block.kind else {}
        dataset[block.name] = ((*_PER_DRAW, *block.dims), padded[block.name], attrs)
    log_likelihood = draws["log_likelihood"] + (np.nan if problem.prior_only else 0)
    dataset["log_likelihood"] = (_PER_DRAW, log_likelihood)
    dataset["close_pairs"] = (_PER_DRAW, draws["close_pairs"].copy())
    if problem.prior.has_intensity:
        volume = {"region_volume": problem.volume}
        dataset["intensity"] = (_PER_DRAW, draws["intensity"].copy(), volume)
    labels = np.arange(1, slots + 1)
    return dataset.assign_coords(chain=np.arange(n_chains), state=labels, next_state=labels)


def with_covariates(draws: xr.Dataset, layout: ParameterLayout) -> xr.Dataset:
    """Record the family and the covariates, and name the random effects and their levels."""
    labels = {}
    for each in layout.varying:
        if randoms := each.design.randoms:
            labels[each.called("level")] = np.array(each.design.levels, dtype=object)
            labels[each.called("random")] = np.array([r.column for r in randoms], dtype=object)
    attrs = {"emission": family_as_text(layout.family)}
    if layout.design:
        attrs["covariates"] = json.dumps(list(map(as_plain, layout.design.covariates)))
    return draws.assign_coords(labels).assign_attrs(attrs)


def build_posterior(
    problem: Problem, state: SamplerState, batches: Sequence[Sequence[Recording]]
) -> xr.Dataset:
    """Return the draws of a run, with all that is needed to understand and continue it."""
    settings, family = state.settings, problem.family
    posterior = _padded_draws(problem, batches, settings.chains)
    thin = settings.thin or 1
    posterior.coords["iteration"] = np.arange(1, posterior.sizes["iteration"] + 1) * thin - 1

    tallies = np.zeros((settings.chains, len(MOVES), 2), np.int64)
    tallies[: len(state.chains)] = [chain.tally for chain in state.chains] or 0
    proposed, accepted = tallies[..., 0], tallies[..., 1]
    posterior.coords["move"] = np.array(MOVES, dtype=object)
    posterior["proposed"] = (("chain", "move"), proposed.copy())
    posterior["acceptance"] = (("chain", "move"), accepted / np.where(proposed, proposed, np.nan))

    data = problem.observations.to_dataset(family)
    for name, variable in data.variables.items():
        values = variable.values.astype(object) if variable.dtype.kind == "U" else variable.values
        if variable.dims == (name,):
            posterior.coords[name] = (name, values, variable.attrs)
        else:
            posterior[f"{_DATA}{name}"] = (variable.dims, values, variable.attrs)
    if "dimension_2" in posterior.dims and "dimension" in posterior.coords:
        posterior.coords["dimension_2"] = posterior["dimension"].values
    if problem.design:
        posterior.coords["term"] = np.array(problem.design.names, dtype=object)
        posterior["centre"] = ("term", problem.design.centre.copy())
        posterior.attrs["slope_prior"] = problem.design.slope_prior
    posterior = with_covariates(posterior, problem.layout)
    for parameter in family.parameters():
        if isinstance(family, Streams) and parameter.dims:
            posterior.coords[parameter.dims[0]] = np.array(family.labels(parameter), dtype=object)
        if unit := unit_of(parameter, family, data):
            posterior[parameter.name].attrs["units"] = unit + "²" * (parameter.kind == "covariance")
    posterior["sampler_state"] = ("sampler_byte", pack(state))
    if problem.reasons:
        posterior.attrs["reasons"] = problem.reasons

    prior = {"kind": type(problem.prior).__name__} | _settings_of(problem.prior)
    arguments = {name: value for name, value in asdict(settings).items() if name != "doublings"}
    coordinates = [name for name in data.coords if name not in data.dims]
    return posterior.assign_attrs(
        format_version=FORMAT_VERSION,
        created_by=f"repulsive_hmm_kit {__version__}",
        prior=_as_json(prior),
        threshold_source=problem.threshold_source,
        settings=_as_json(arguments | {"prior_only": problem.prior_only}),
        seed=settings.seed if settings.seed < 2**63 else str(settings.seed),
        completed_iterations=state.iteration,
        observations=_as_json({"attrs": data.attrs, "coords": coordinates}),
    )


def is_posterior(value: Any) -> TypeGuard[xr.Dataset]:
    """Tell a posterior, or a selection from one, from a Dataset of data or parameters."""
    return isinstance(value, xr.Dataset) and {"prior", "emission"} <= set(value.attrs)


def require_posterior(posterior: Any, draws: bool = True) -> xr.Dataset:
    """Return `posterior` if it is one and, unless `draws` is False, holds a draw."""
    if not is_posterior(posterior):
        raise TypeError(
            "posterior must be a Dataset from sample, load, or a run's wait or stop, with its "
            f"attributes; this is a {type(posterior).__name__} without them."
        )
    if draws and not posterior["n_states"].size:
        raise ValueError(
            "This posterior holds no draws: its run was stopped during warm-up, or before one was "
            "kept. Continue it with resume(posterior), or sample again."
        )
    return posterior


def emission_of(posterior: xr.Dataset) -> Family:
    """Return the family that a posterior was fitted with, its defaults filled in."""
    return family_from_text(require_posterior(posterior, draws=False).attrs["emission"])


def prior_of(posterior: xr.Dataset) -> Prior:
    """Return the prior that a posterior was fitted with, its defaults filled in."""
    settings = json.loads(require_posterior(posterior, draws=False).attrs["prior"])
    return PRIORS[settings.pop("kind")](**settings)


def data_of(posterior: xr.Dataset) -> xr.Dataset:
    """Return the observations that a posterior was fitted to, as a Dataset that `sample` takes."""
    recorded = json.loads(require_posterior(posterior, draws=False).attrs["observations"])
    names = {n: str(n).removeprefix(_DATA) for n in posterior.data_vars if str(n).startswith(_DATA)}
    data = posterior[list(names)].reset_coords(drop=True).rename(names)
    data.attrs = recorded["attrs"]
    return data.set_coords(recorded["coords"])


def is_labelled(posterior: Any) -> bool:
    """Say whether these draws come from a fit that was given `labels`."""
    return "data_label" in posterior and "basis" in posterior["data_label"].attrs


def positions_in(data: xr.Dataset) -> np.ndarray:
    """Number the rows as their user does. Whoever passed a table has only ever seen its rows."""
    return data["source_row"].values if "changes" in data.attrs else np.arange(data.sizes["row"])


def settings_of(posterior: xr.Dataset) -> dict[str, Any]:
    """Return the arguments of `sample` that a posterior was drawn with."""
    return dict(json.loads(posterior.attrs["settings"]))


def design_of(posterior: xr.Dataset) -> Design:
    """Return the covariates of a posterior's switching."""
    if "covariates" not in posterior.attrs:
        return Design()
    covariates = checked_covariates(json.loads(posterior.attrs["covariates"]))
    return Design(covariates, posterior["centre"].values, posterior.attrs["slope_prior"])


def layout_of(posterior: xr.Dataset) -> ParameterLayout:
    """Return the layout of a posterior's parameters."""
    return ParameterLayout(emission_of(posterior), design=design_of(posterior))


def problem_of(posterior: xr.Dataset) -> Problem:
    """Return the problem that a posterior solves."""
    family, prior_only = emission_of(posterior), settings_of(posterior)["prior_only"]
    observations = observe(data_of(posterior), family)
    source, reasons = posterior.attrs["threshold_source"], posterior.attrs.get("reasons", "")
    return Problem(
        observations, family, prior_of(posterior), prior_only, source, design_of(posterior), reasons
    )


def state_of(posterior: xr.Dataset) -> SamplerState:
    """Return the state in which a posterior's run ended."""
    if "sampler_state" not in posterior:
        raise ValueError(
            "This posterior lacks the variable sampler_state, which records how it was sampled. "
            "Pass it as it came from sample or load, before any variable was dropped."
        )
    return unpack(migrated(posterior)["sampler_state"].values)


def recordings_of(posterior: xr.Dataset, problem: Problem) -> list[Recording]:
    """Return each chain's draws in the ragged form in which a run keeps them."""
    recordings = []
    for index in range(posterior.sizes["chain"]):
        chain = posterior.isel(chain=index)
        draws = np.zeros(chain.sizes["iteration"], DRAW)
        for name in ("n_states", "close_pairs", "log_likelihood"):
            draws[name] = chain[name]
        draws["intensity"] = chain.get("intensity", 0)
        padded = problem.layout.pack(chain)
        recordings.append(Recording(draws, padded[~np.isnan(padded)]))
    return recordings
