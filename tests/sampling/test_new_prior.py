"""A prior is one class: nothing else has to learn of it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.model.priors import PRIORS, Prior
from repulsive_hmm_kit.reporting.contents import contents
from repulsive_hmm_kit.support.convergence import effective_size

from .common import fit


@pytest.fixture
def halving():
    @dataclass(frozen=True)
    class Halving(Prior):
        max_states: int = 3
        cost: float = float(np.log(2))

        def for_share(self, share):
            return replace(self, cost=share * self.cost)

        def size_costs(self):
            return self.cost * np.arange(self.max_states + 1)

        def log_density(self, n_states, close_pairs, intensity, means):
            logs = -self.size_costs()[1:]
            return np.full(len(close_pairs), logs[n_states - 1] - np.logaddexp.reduce(logs))

        def in_short(self, family, data):
            return ["halving"]

        def facts(self, family, observations, threshold_source):
            return {"number of states": "each half as likely as the one before"}

        def in_methods(self, family, data, n_is_free):
            return "Each further state halved the prior."

    yield Halving()
    del PRIORS["Halving"]


def test_a_third_prior_is_sampled_saved_and_described(halving, tmp_path):
    given, exact = (rhk.datasets.earthquakes(), rhk.Poisson(), halving), np.array([4, 2, 1]) / 7
    np.testing.assert_allclose(rhk.prior_p_states(*given), exact)
    sizes = fit(*given, prior_only=True, iterations=2000)["n_states"].values
    for n, share in enumerate(exact, start=1):
        visits = (sizes == n).astype(float)
        error = visits.std() / np.sqrt(effective_size(visits))
        assert abs(visits.mean() - share) < 4 * error
        assert n == 2 or abs(visits.mean() - 1 / 3) > 4 * error  # A uniform N would be noticed.

    rhk.save(fit(*given), tmp_path / "run.nc")
    posterior = rhk.load(tmp_path / "run.nc")
    assert rhk.prior_of(posterior) == halving and "intensity" not in posterior
    sections = contents(posterior, None, None)["sections"]
    assert "Each further state halved the prior." in sections["Methods, to adapt"][0].text
    assert sections["Priors"][0].facts["number of states"].startswith("each half as likely")


def test_the_plot_of_prior_draws_heeds_the_cost_of_states():
    plot = rhk.plot.prior_draws(rhk.datasets.geyser(), rhk.Normal(), rhk.Independent(20, 50.0))
    rows = np.concatenate(plot.traverse(lambda dots: dots.dimension_values(1), "Scatter"))
    assert np.bincount(rows.astype(int)).max() == 3
