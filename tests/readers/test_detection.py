"""One rule says what a file holds, for programs, the command line and the explorer alike."""

import io

import numpy as np
import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.command_line import reading
from repulsive_hmm_kit.command_line.flags import parser
from repulsive_hmm_widgets import PriorPanel

NUMBERS = np.random.default_rng(0).uniform(0.1, 3, (40, 3)).round(3)


def written(folder, names, offset=0):
    table = pd.DataFrame(NUMBERS[:, : len(names)] + offset, columns=names)
    table.to_csv(path := folder / "data.csv", index=False)
    return path


@pytest.mark.parametrize(
    ("names", "offset", "kind", "family"),
    [
        (["Longitude", "Latitude"], 0, "track", rhk.StepAngle),
        (["x", "y", "z"], 500_000, "track", rhk.StepAngle),
        (["depth"], 0, "series", rhk.Normal),
        (["depth", "speed"], 0, "series", rhk.MultivariateNormal),
        (["angle", "step"], 0, "series", rhk.StepAngle),
        (["Step", "ice", "Angle"], 0, "series", rhk.StepAngle),
    ],
)
def test_every_surface_reads_a_file_alike(names, offset, kind, family, tmp_path):
    path = written(tmp_path, names, offset)
    found, panel = rhk.detect(path), PriorPanel(path)
    assert (found.format, found.kind, found.families[0]) == ("table", kind, family())
    for data, emission in (
        reading.read(parser().parse_args([str(path)])),
        (panel.data, panel.emission),
    ):
        assert emission == family()
        assert data.identical(found.data_for(family()))


@pytest.mark.parametrize("offset", [0, 2000])
def test_what_may_be_accelerations_is_refused_on_every_surface(offset, tmp_path):
    path = written(tmp_path, ["x", "y", "z"], offset)
    for read in (
        lambda: rhk.detect(path).data,
        lambda: PriorPanel(path),
        lambda: reading.read(parser().parse_args([str(path)])),
    ):
        with pytest.raises(ValueError, match="positions or accelerations"):
            read()
    assert rhk.detect(path, kind="series").families[0] == rhk.MultivariateNormal()


@pytest.mark.parametrize(
    ("names", "step", "angle"), [(["turn angle", "length"], 1, 0), (["a", "b"], 0, 1)]
)
def test_steps_come_first_unless_a_name_says_otherwise(names, step, angle, tmp_path):
    data = rhk.detect(written(tmp_path, names)).data_for(rhk.StepAngle())
    np.testing.assert_array_equal([data["step"], data["angle"]], NUMBERS.T[[step, angle]])


def test_another_family_gets_all_the_columns(tmp_path):
    found = rhk.detect(written(tmp_path, ["step", "angle", "ice"]), rhk.MultivariateNormal())
    assert found.data.sizes["dimension"] == 3
    with pytest.raises(ValueError, match="values="):
        found.data_for(rhk.StepAngle())


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"\x89HDF\r\n", "posterior"),
        (b"RIFF\n\0\0\0WAVE", "sound"),
        (b"fLaC", "sound"),
        (b"a,b", "table"),
    ],
)
def test_the_format_is_known_from_the_first_bytes(content, expected):
    assert rhk.detect(io.BytesIO(content)).format == expected


def test_text_in_memory_is_a_table():
    assert rhk.detect(io.StringIO("depth\n1.5\n2.5\n")).data["value"].values.tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (io.BytesIO(b"\x89HDF"), {}, "Open it with load"),
        (NUMBERS, {"units": "m"}, "need no reader"),
        (NUMBERS, {"kind": "trak"}, "kind must be"),
        (pd.DataFrame(NUMBERS), {"values": "0", "x": "1"}, "either columns to fit"),
    ],
)
def test_a_mistake_is_named(source, options, words):
    with pytest.raises(ValueError, match=words):
        rhk.detect(source, **options).data  # noqa: B018


def test_a_stream_that_cannot_rewind_loses_no_rows(tmp_path):
    class Pipe(io.BytesIO):
        def seekable(self):
            return False

    path = written(tmp_path, ["depth"])
    assert rhk.detect(Pipe(path.read_bytes())).data.equals(rhk.detect(path).data)
