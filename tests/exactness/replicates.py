"""Independent, exact draws of parameters and simulated data, and what a move does to them.

Parameters drawn from the prior are a draw from the posterior of the data that they generate. A
move that keeps every posterior therefore changes no statistic of the pair, on average.
"""

import functools
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import expit, logit

from repulsive_hmm_kit.kernels.hmm import build_hmm
from repulsive_hmm_kit.kernels.likelihood import log_likelihood_of
from repulsive_hmm_kit.kernels.linking import linked_moves
from repulsive_hmm_kit.kernels.loop import DRAW, MOVES, Point, Recording, Workspace, iterate
from repulsive_hmm_kit.kernels.moves.random_walk import first_steps
from repulsive_hmm_kit.kernels.passes import filter_buffer
from repulsive_hmm_kit.kernels.stretches import interleaved
from repulsive_hmm_kit.model.observations import Observations

from .cases import MAX_STATES, N_ROWS, STARTS
from .mode_proposals import arbitrary_proposals
from .stream_cases import CASES, SIDE_BY_SIDE

# An exact move passes this with one statistic in 1.7 million, and a test has about 25 of them.
Z_LIMIT = 5.0


def draw_sets(case, count, rng):
    """Draw intensities, then by rejection a set of states for each, padded with NaN."""
    intensities = rng.uniform(1, MAX_STATES, count)
    states, waiting = {}, np.arange(count)
    while waiting.size:
        sizes = rng.integers(1, MAX_STATES + 1, waiting.size)
        if case.repels:
            sizes = rng.poisson(intensities[waiting])
        trial = {}
        for name, law in case.laws.items():
            values = law.draw(waiting.size * MAX_STATES, rng)
            trial[name] = values.reshape(waiting.size, MAX_STATES, *values.shape[1:])
            trial[name][np.arange(MAX_STATES) >= sizes[:, None]] = np.nan
        chance = np.exp(getattr(case.prior, "log_penalty", 0) * case.close_pairs(trial))
        chance *= np.exp(-np.take(case.size_costs, sizes - 1, mode="clip"))
        kept = (sizes >= 1) & (sizes <= MAX_STATES) & (rng.random(waiting.size) < chance)
        for name, values in trial.items():
            states.setdefault(name, np.empty_like(values))[waiting[kept]] = values[kept]
        waiting = waiting[~kept]
    return intensities, states


def draw_path(probabilities, slopes, x, rng):
    """`slopes` has a row for each switch, in the order of the matrix's entries."""
    size, path = probabilities.shape[1], []
    tilts = np.zeros((size, size, N_ROWS))
    tilts[~np.eye(size, dtype=bool)] = slopes @ x.T
    weights = probabilities[1:, :, None] * np.exp(tilts - tilts.max(axis=1, keepdims=True))
    for row in range(N_ROWS):
        edges = (probabilities[0] if row in STARTS else weights[path[-1], :, row]).cumsum()
        path.append((edges[:-1] < edges[-1] * rng.random()).sum())
    return path


def log_likelihood_at(model, hmm):
    return log_likelihood_of(model, hmm, np.empty(0))


@dataclass(frozen=True)
class Replicates:
    case: object
    models: list
    points: list

    def log_likelihoods(self, points):
        return np.array(list(map(log_likelihood_at, self.models, (p.hmm for p in points))))

    def named_states(self, flat):
        """Split (replicate, state, number) by parameter."""
        states, start = {}, 0
        for parameter in self.case.problem.family.parameters():
            columns = flat[..., start : start + parameter.size]
            states[parameter.name] = columns.reshape(*flat.shape[:2], *parameter.shape)
            start += parameter.size
        return states

    def statistics(self, points):
        """Return, by name, one number for each replicate."""
        count = len(points)
        flat = np.full((count, MAX_STATES, points[0].hmm.parameters.shape[1]), np.nan)
        rows = np.full((count, 1 + MAX_STATES, MAX_STATES), np.nan)
        sizes = np.array([len(point.hmm.parameters) for point in points])
        for index, (size, point) in enumerate(zip(sizes, points, strict=True)):
            flat[index, :size] = point.hmm.parameters
            rows[index, : 1 + size, :size] = point.hmm.probabilities
        intensities = np.array([point.intensity for point in points])
        shares = rows * sizes[:, None, None]
        found = {f"N = {size}": sizes == size for size in range(1, MAX_STATES + 1)} | {
            "N": sizes,
            "close pairs": self.case.close_pairs(self.named_states(flat)),
            "log-likelihood": self.log_likelihoods(points),
            "intensity": intensities,
            "intensity with N": (intensities - 2.5) * (sizes - 2),
            "staying": np.nanmean(np.diagonal(shares[:, 1:], axis1=1, axis2=2), axis=1),
            "log initial": np.nanmean(np.log(shares[:, 0]), axis=1),
            "log transition": np.nanmean(np.log(shares[:, 1:]), axis=(1, 2)),
            "first location": flat[:, 0, 0],
            "range of locations": np.nanmax(flat[..., 0], axis=1) - np.nanmin(flat[..., 0], axis=1),
        }
        for column, name in enumerate(self.case.problem.layout.owners):
            deviations = flat[..., column] - self.first_means[column]
            found[f"{name} ({column})"] = np.nanmean(deviations, axis=1)
            found[f"{name} ({column}) squared"] = np.nanmean(deviations**2, axis=1)
        found |= self.shared_statistics(points)
        return {name: values.astype(float) for name, values in found.items()}

    def shared_statistics(self, points):
        found, shared = {}, [point.hmm.shared for point in points]
        if self.case.has_outliers:
            found["outlier logit"] = np.array([each[-1] for each in shared])
            found["outlier chance"] = expit(found["outlier logit"])
            shared = [each[:-1] for each in shared]
        if self.case.x.size:
            level = self.models[0].extension._replace(
                covariates=0 * self.models[0].extension.covariates
            )
            without = (
                log_likelihood_at(m._replace(extension=level), p.hmm)
                for m, p in zip(self.models, points, strict=True)
            )
            found["gain from the slopes"] = np.tanh(self.log_likelihoods(points) - list(without))
            found["slopes"] = np.array([np.arcsinh(each).sum() for each in shared])
            found["slopes squared"] = np.array([(np.log1p(each**2) - 0.6).sum() for each in shared])
        return found

    @functools.cached_property
    def first_means(self):
        return np.mean([point.hmm.parameters[0] for point in self.points], axis=0)

    @functools.cached_property
    def before(self):
        return self.statistics(self.points)

    def largest_shift(self, points, weights=1.0):
        """Return the largest |z| of the paired differences, and the name of its statistic."""
        shifts = []
        for name, after in self.statistics(points).items():
            change = after - self.before[name]
            assert np.isfinite(change).all(), name
            if np.abs(change).max() > 1e-9:
                change = change * weights
                shifts.append((abs(change.sum()) / np.linalg.norm(change), name))
        return max(shifts)

    def moved(self, schedule, iterations, tamper=None):
        """Run the sampler's loop from each replicate. Return the points and each move's tally.

        `tamper` may change the model, the proposals and the point that the loop is given.
        """
        rng, proposals = np.random.default_rng(1), arbitrary_proposals(self.models[0])
        steps = first_steps(self.models[0], 1.5)
        tally = np.zeros((len(MOVES), 2), np.int64)
        work = Workspace(
            filter_buffer(N_ROWS, MAX_STATES),
            steps,
            tally,
            np.zeros(1, np.int64),
            linked_moves(schedule),
        )
        nowhere, points = Recording(np.empty(0, DRAW), np.empty(0)), []
        unrecorded = (0, iterations, iterations + 1, nowhere)
        for model, point in zip(self.models, self.points, strict=True):
            *given, start = tamper(model, proposals, point) if tamper else (model, proposals, point)
            end, _ = iterate(*given, schedule, start, work, *unrecorded, rng)
            points.append(end if schedule.exchange else end._replace(intensity=point.intensity))
        return points, dict(zip(MOVES, tally, strict=True))


@functools.lru_cache(maxsize=2)
def replicates_of(name, count, seed=0):
    case, rng = (CASES | SIDE_BY_SIDE)[name], np.random.default_rng(seed)
    model = case.problem.model
    intensities, padded = draw_sets(case, count, rng)
    used = ~np.isnan(next(iter(padded.values())).reshape(count, MAX_STATES, -1)[..., 0])
    states = {name: values[used] for name, values in padded.items()}
    sizes = used.sum(axis=1)
    firsts = sizes.cumsum() - sizes

    probabilities = [rng.dirichlet(np.ones(size), 1 + size) for size in sizes]
    slopes = [rng.standard_t(3, (size * (size - 1), case.x.shape[1])) for size in sizes]
    paths = [draw_path(*each, case.x, rng) for each in zip(probabilities, slopes, strict=True)]
    path, chances = (firsts[:, None] + paths).ravel(), np.zeros((count, 0))
    context = {
        "stayed": (path == np.roll(path, 1)) & np.resize(~np.isin(range(N_ROWS), STARTS), path.size)
    }
    if case.has_outliers:
        chances = rng.beta(0.5, 50, (count, 1))
        context["outlying"] = (rng.random((count, N_ROWS)) < chances).ravel()
    values = case.emit(
        {name: values[path] for name, values in case.finish(states).items()} | context, rng
    )
    values = np.where(np.concatenate([case.missing] * count), np.nan, values)
    rows = []
    if case.terms is not None:
        source = xr.Dataset({n: ("row", np.tile(each, count)) for n, each in case.terms.items()})
        rows = [Observations(values, np.array([0, len(values)]), source)]
    features = case.problem.family.features(values, model.emission.constants, *rows)
    features = np.ascontiguousarray(features, float).reshape(count, N_ROWS, -1)
    models = [model._replace(features=interleaved(each)) for each in features]

    coordinates = np.column_stack([law.to_coordinates(states[n]) for n, law in case.laws.items()])
    hmms = [
        build_hmm(model, own, rows, np.append(tilts, logit(chance)))
        for own, rows, tilts, chance in zip(
            np.split(coordinates, firsts[1:]), probabilities, slopes, chances, strict=True
        )
    ]
    drawn = np.column_stack(
        [values.reshape(len(values), -1) for values in case.finish(states).values()]
    )
    np.testing.assert_allclose(np.vstack([hmm.parameters for hmm in hmms]), drawn, atol=1e-9)
    points = [
        Point(hmm, log_likelihood_at(own, hmm), intensity)
        for hmm, own, intensity in zip(hmms, models, intensities.tolist(), strict=True)
    ]
    return Replicates(case, models, points)
