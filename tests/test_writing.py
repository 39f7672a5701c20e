"""Files are written whole, keep their mode, and never replace raw data."""

import contextlib
import gzip
import io
import os
import stat
from pathlib import Path

import pandas as pd
import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.support.atomic import write_whole

resource = pytest.importorskip("resource", reason="needs Unix's modes, links and limits")

TABLE = pd.DataFrame({"state": [1, 2]})
RAW = b"depth\n1.5\n2.5\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextlib.contextmanager
def full_disk(room=10):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def draw(path):
    rhk.plot.save(rhk.plot.diagram(), path, dpi=20)


@pytest.mark.parametrize("name", ["a.pdf", "a.svg", "a.csv"])
def test_a_full_disk_leaves_the_earlier_file_and_names_it(name):
    write = (lambda path: rhk.write_csv(TABLE, path)) if name == "a.csv" else draw
    write(name)
    before = Path(name).read_bytes()
    with pytest.raises(OSError, match=f"too large: '.*/{name}'"), full_disk():
        write(name)
    assert Path(name).read_bytes() == before
    assert os.listdir() == [name]


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_link_is_followed_and_the_mode_is_kept(mode, monkeypatch):
    Path("real.csv").write_bytes(RAW)
    Path("real.csv").chmod(mode)
    Path("link.csv").symlink_to("real.csv")
    while_writing = []
    monkeypatch.setattr(os, "fsync", lambda file: while_writing.append(os.fstat(file).st_mode))
    rhk.write_csv(TABLE, "link.csv")
    assert Path("link.csv").is_symlink()
    assert pd.read_csv("real.csv").equals(TABLE)
    assert stat.S_IMODE(os.stat("real.csv").st_mode) == mode
    assert list(map(stat.S_IMODE, while_writing)) == [0o600]


def test_paths_are_expanded_or_refused_by_name(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    rhk.write_csv(TABLE, "~/a.csv")
    Path("a.csv").chmod(0o444)
    os.mkfifo("pipe")
    for path, error, message in [
        ("a.csv", PermissionError, "a.csv is write-protected"),
        ("results/a.csv", FileNotFoundError, "folder .*results does not exist"),
        (".", IsADirectoryError, "is a folder"),
        ("pipe", FileExistsError, "not an ordinary file"),
        (None, TypeError, "not None"),
    ]:
        with pytest.raises(error, match=message):
            rhk.write_csv(TABLE[:1], path)
    rhk.write_csv(TABLE, upload := io.BytesIO())
    assert Path("a.csv").read_bytes() == upload.getvalue()


@pytest.mark.parametrize("is_open", [False, True])
def test_a_file_that_was_read_is_replaced_only_by_itself(is_open):
    rhk.write_csv(TABLE, "clean.csv")
    Path("alias.csv").symlink_to("clean.csv")
    with open("clean.csv", "rb") as file:
        rhk.read_series(file if is_open else "clean.csv", values="state", quiet=True)
    rhk.write_csv(TABLE, "clean.csv")
    for name in ("clean.csv", "alias.csv"):
        with pytest.raises(FileExistsError, match="has been read as data"):
            rhk.write_csv(TABLE[:1], name)
    assert pd.read_csv("clean.csv").equals(TABLE)


def test_only_a_file_of_the_same_kind_is_replaced():
    kinds = [RAW, gzip.compress(RAW), b"%PDF-1.4", b"\x89PNG\r\n", b"<!DOCTYPE html>", b"<svg>"]
    for earlier in kinds:
        for content in kinds:
            Path("file").write_bytes(earlier)
            with contextlib.suppress(FileExistsError):
                write_whole("file", content, b"!")
            assert Path("file").read_bytes() == earlier + b"!" * (content == earlier)


@pytest.mark.parametrize("name", ["bird.wav", "bird.txt"])
def test_a_simulation_spares_a_real_recording_and_its_labels(name):
    pytest.importorskip("soundfile")
    Path(name).write_bytes(RAW)
    with pytest.raises(FileExistsError, match=name):
        rhk.datasets.simulated_gannet(5, path="bird.wav")
    assert os.listdir() == [name] and Path(name).read_bytes() == RAW
    first = rhk.datasets.simulated_gannet(5, path="new.wav")
    assert first.equals(rhk.read_audio("new.wav", labels="new.txt", quiet=True))
    assert first.identical(rhk.datasets.simulated_gannet(5, path="new.wav"))
