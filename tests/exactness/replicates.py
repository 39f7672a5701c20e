"""Independent, exact draws of parameters and simulated data, and what a move does to them.

Parameters drawn from the prior are a draw from the posterior of the data that they generate. A
move that keeps every posterior therefore changes no statistic of the pair, on average.
"""

import functools
from dataclasses import dataclass

import numpy as np

from repulsive_hmm_kit.kernels.hmm import build_hmm
from repulsive_hmm_kit.kernels.likelihood import forward
from repulsive_hmm_kit.kernels.loop import DRAW, MOVES, Point, Recording, Workspace, iterate
from repulsive_hmm_kit.kernels.recursions import filter_buffer

from .cases import CASES, MAX_STATES, N_ROWS, SEQUENCE_LENGTHS
from .mode_proposals import arbitrary_proposals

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
        kept = (sizes >= 1) & (sizes <= MAX_STATES) & (rng.random(waiting.size) < chance)
        for name, values in trial.items():
            states.setdefault(name, np.empty_like(values))[waiting[kept]] = values[kept]
        waiting = waiting[~kept]
    return intensities, states


def draw_path(probabilities, rng):
    edges, path = probabilities.cumsum(axis=1), []
    for length in SEQUENCE_LENGTHS:
        for row in range(length):
            path.append((edges[1 + path[-1] if row else 0, :-1] < rng.random()).sum())
    return path


def log_likelihood_at(model, hmm):
    return forward(model.features, model.starts, hmm.natural, hmm.probabilities, np.empty(0))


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
        return {name: values.astype(float) for name, values in found.items()}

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
        steps = np.full(self.models[0].emission.priors.size + 2, 1.5)
        tally = np.zeros((len(MOVES), 2), np.int64)
        work = Workspace(filter_buffer(N_ROWS, MAX_STATES), steps, tally, np.zeros(1, np.int64))
        nowhere, points = Recording(np.empty(0, DRAW), np.empty(0)), []
        unrecorded = (0, iterations, iterations + 1, nowhere)
        for model, point in zip(self.models, self.points, strict=True):
            *given, start = tamper(model, proposals, point) if tamper else (model, proposals, point)
            end, _ = iterate(*given, schedule, start, work, *unrecorded, rng)
            points.append(end if schedule.exchange else end._replace(intensity=point.intensity))
        return points, dict(zip(MOVES, tally, strict=True))


@functools.lru_cache(maxsize=2)
def replicates_of(name, count, seed=0):
    case, rng = CASES[name], np.random.default_rng(seed)
    model = case.problem.model
    intensities, padded = draw_sets(case, count, rng)
    used = ~np.isnan(next(iter(padded.values())).reshape(count, MAX_STATES, -1)[..., 0])
    states = {name: values[used] for name, values in padded.items()}
    sizes = used.sum(axis=1)
    firsts = sizes.cumsum() - sizes

    probabilities = [rng.dirichlet(np.ones(size), 1 + size) for size in sizes]
    path = (firsts[:, None] + [draw_path(each, rng) for each in probabilities]).ravel()
    values = case.emit({name: values[path] for name, values in states.items()}, rng)
    values = np.where(np.concatenate([case.missing] * count), np.nan, values)
    features = case.problem.family.features(values, model.emission.constants)
    features = np.ascontiguousarray(features, float).reshape(count, N_ROWS, -1)
    models = [model._replace(features=each) for each in features]

    coordinates = np.column_stack([law.to_coordinates(states[n]) for n, law in case.laws.items()])
    hmms = [
        build_hmm(model, own, rows)
        for own, rows in zip(np.split(coordinates, firsts[1:]), probabilities, strict=True)
    ]
    drawn = np.column_stack([values.reshape(len(values), -1) for values in states.values()])
    np.testing.assert_allclose(np.vstack([hmm.parameters for hmm in hmms]), drawn, atol=1e-9)
    points = [
        Point(hmm, log_likelihood_at(own, hmm), intensity)
        for hmm, own, intensity in zip(hmms, models, intensities.tolist(), strict=True)
    ]
    return Replicates(case, models, points)
