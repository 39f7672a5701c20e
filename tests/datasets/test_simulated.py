import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from repulsive_hmm_kit import datasets, read_audio

BEHAVIOURS = ["resting", "foraging", "walking", "travelling"]


def test_the_muskox_follows_its_stated_parameters():
    track = datasets.simulated_muskox()
    truth = json.loads(track.parameters)
    rows = track.to_dataframe()
    assert len(rows) == 25_103
    assert 100 < (rows["step"] == 0).sum() < 200

    steps = rows[rows["step"] > 0].groupby("label")["step"]
    assert_allclose(steps.mean()[BEHAVIOURS], truth["step_mean"], rtol=0.03)
    assert_allclose(steps.std()[BEHAVIOURS], truth["step_sd"], rtol=0.06)
    persistence = np.cos(rows["angle"]).groupby(rows["label"]).mean()[BEHAVIOURS]
    assert_allclose(persistence, [-0.287, 0.330, 0.513, 0.681], atol=0.03)  # ± I1(k) / I0(k)
    moves = pd.crosstab(rows["label"], rows["label"].shift(-1), normalize="index")
    assert_allclose(moves.loc[BEHAVIOURS, BEHAVIOURS], truth["transition"], atol=0.03)


@pytest.mark.parametrize("simulate", [datasets.simulated_muskox, datasets.simulated_gannet])
def test_simulations_are_seeded_and_say_what_they_are(simulate):
    if simulate is datasets.simulated_gannet:
        pytest.importorskip("soundfile")
    data = simulate(10, seed=3)
    assert data.sizes["row"] == 10
    assert data.identical(simulate(10, seed=3))
    assert not data.equals(simulate(10, seed=4))
    assert "simulated" in data.source
    assert "simulated" in data.account
    with pytest.raises(ValueError, match="whole number"):
        simulate(0)


def test_the_gannets_behaviours_sound_different_and_its_files_read_back(tmp_path):
    pytest.importorskip("soundfile")
    audio = datasets.simulated_gannet(200, path=tmp_path / "gannet.wav")
    assert audio.equals(read_audio(tmp_path / "gannet.wav", labels=tmp_path / "gannet.txt"))
    means = audio["value"].mean("frame")
    centres = means.groupby(audio["label"]).mean().rename(label="behaviour")
    nearest = ((means - centres) ** 2).sum("dimension").idxmin("behaviour")
    assert set(centres["behaviour"].values) == {"on water", "flying", "diving"}
    assert (nearest == audio["label"]).all()
