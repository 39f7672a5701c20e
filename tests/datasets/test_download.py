import contextlib
import errno
import hashlib
import os
import re
import signal
import socket
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import repulsive_hmm_kit as rhk
from repulsive_hmm_kit.command_line.main import main
from repulsive_hmm_kit.datasets import download, published
from repulsive_hmm_kit.datasets.download import RemoteFile, fetch

CONTENT = b"x,y\n0,0\n3,4\n9,12\n9,9\n"  # a track with steps of 5, 10 and 3
# The command line, in a process whose example comes from the given address and goes to this cache.
PROGRAM = """
import pathlib, sys
from repulsive_hmm_kit.command_line.main import main
from repulsive_hmm_kit.datasets import download, published
published._ELK = download.RemoteFile(*sys.argv[1:3])
download.cache_folder = lambda: pathlib.Path(sys.argv[3])
sys.exit(main(sys.argv[4:]) if sys.argv[4:] else print(published.elk()["step"].sum().item()))
"""


def remote(port, name="deer.RData"):
    return RemoteFile(f"http://127.0.0.1:{port}/{name}", hashlib.sha256(CONTENT).hexdigest())


class Publisher(BaseHTTPRequestHandler):
    """Behaves as the words in the address say."""

    def do_GET(self):
        path, body = self.path, CONTENT if "deer" in self.path else b"something else"
        self.server.requests.append(path)
        if "moved" in path or "circle" in path:
            self.send_response(302)
            self.send_header("Location", path.replace("moved", "here"))
            return self.end_headers()
        self.send_response(404 if "gone" in path else 503 if "busy" in path else 200)
        self.send_header("Content-Type", "text/html" if "page" in path else "text/plain")
        if "sized" in path:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        with contextlib.suppress(ConnectionError):
            while "endless" in path:
                self.wfile.write(bytes(2**16))
            for place, byte in enumerate(body):
                time.sleep(0.06 * ("slow" in path))
                if place == 10 and "cut" in path:
                    return
                if place == 10 and "stalled" in path:
                    self.server.stalled.release()
                    self.server.go_on.wait()
                self.wfile.write(bytes([byte]))

    def log_message(self, *_):
        pass


@pytest.fixture
def online(monkeypatch):
    monkeypatch.delenv("RHK_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server(online):
    with ThreadingHTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.requests, server.stalled, server.go_on = (
            [],
            threading.Semaphore(0),
            threading.Event(),
        )
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.go_on.set()
        server.shutdown()


def test_a_file_is_downloaded_once_and_again_only_if_damaged(server):
    file = remote(server.server_port)
    assert fetch(file).read_bytes() == fetch(file).read_bytes() == CONTENT
    assert len(server.requests) == 1
    fetch(file).write_bytes(b"<html>damaged")
    assert fetch(file).read_bytes() == CONTENT
    assert len(server.requests) == 2


FAILURES = {
    "changed": "has changed, as its hash shows.*try again",
    "gone": "answered 404.*Try again later",
    "busy_page": "answered 503.*Try again later",
    "page": "a web page came.*Sign in",
    "cut_sized_deer": "was cut short.*try again",
    "cut_deer": "was cut short.*try again",
    "stalled_sized_deer": "fell silent.*try again",
    "stalled_deer": "fell silent.*try again",
    "circle": "kept redirecting.*try again",
    "endless": "has changed",
}


@pytest.mark.parametrize("name", FAILURES)
def test_a_wrong_download_is_not_kept(name, server, cache, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(published, "_ELK", file := remote(server.server_port, name))
    if "stalled" in name:
        monkeypatch.setattr(download, "_PATIENCE", 0.5)
    assert main(["--example", "elk", "--output", str(tmp_path / "output")]) == 1
    started, error = capsys.readouterr().err.splitlines()
    assert started == f"Downloading {file.url}"
    assert re.match(f"Error: .*{FAILURES[name]}.*{file.url}.*RHK_DATA", error)
    assert list(tmp_path.rglob("*")) == [cache]


@pytest.mark.parametrize("name", ["muskox", "gannet", "elk", "elk_file", "terns"])
def test_each_example_reports_a_download_that_was_cut(name, server, cache, monkeypatch):
    for constant in ("_MUSKOX", "_GANNET", "_ELK", "_TERNS"):
        monkeypatch.setattr(published, constant, remote(server.server_port, "cut_sized_deer"))
    with pytest.raises(FileNotFoundError, match="was cut short"):
        getattr(rhk.datasets, name)()
    assert not list(cache.iterdir())


@pytest.mark.parametrize("name", ["deer.csv", "sized_deer.csv", "moved_deer.csv"])
def test_an_example_is_read_with_or_without_a_length_or_a_redirection(
    name, server, cache, monkeypatch
):
    monkeypatch.setattr(published, "_ELK", remote(server.server_port, name))
    assert rhk.datasets.elk()["step"].sum() == 18
    assert list(cache.iterdir()) == [cache / name]


@pytest.mark.parametrize("fault", ["full", "read-only", "a file"])
def test_a_cache_that_cannot_be_written_to(fault, server, cache, monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    if fault == "a file":
        cache.touch()
    else:  # Permissions would not stop the root user, who runs the tests in a container.
        monkeypatch.setattr(os, "fsync", refuse)
        monkeypatch.setattr(os, "access", lambda *_: fault == "full")
    cure = "No space.*Free some space" if fault == "full" else "Make it a writable folder"
    with pytest.raises(FileNotFoundError, match=f"cache .* cannot be written to.*{cure}.*RHK_DATA"):
        fetch(remote(server.server_port))
    assert not list(cache.glob("*")) and len(server.requests) == (fault == "full")


@contextlib.contextmanager
def in_mid_download(server, cache, *flags):
    file = remote(server.server_port, "stalled_sized_deer.csv")
    command = [sys.executable, "-c", PROGRAM, *file, cache, *flags]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=cache.parent, **pipes) as process:
        try:
            assert server.stalled.acquire(timeout=300)
            yield process
        finally:
            process.kill()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_download_that_is_ended_leaves_nothing(name, code, server, cache):
    with in_mid_download(server, cache, "--example", "elk") as process:
        process.send_signal(getattr(signal, name))
        errors = process.communicate()[1]
    assert process.returncode == code and "Traceback" not in errors
    assert list(cache.parent.rglob("*")) == [cache]


@pytest.mark.slow
def test_two_processes_may_download_at_once(server, cache):
    with in_mid_download(server, cache) as first, in_mid_download(server, cache) as second:
        server.go_on.set()
        assert [each.communicate()[0] for each in (first, second)] == ["18.0\n"] * 2
    assert [each.read_bytes() for each in cache.iterdir()] == [CONTENT]


def test_a_slow_download_may_outlast_the_patience_with_silence(server, monkeypatch):
    monkeypatch.setattr(download, "_PATIENCE", 0.8)
    assert fetch(remote(server.server_port, "slow_deer")).read_bytes() == CONTENT


def test_the_users_folder_comes_first_and_is_checked(server, tmp_path, monkeypatch):
    monkeypatch.setenv("RHK_DATA", str(tmp_path))
    own = tmp_path / "deer.RData"
    own.write_bytes(CONTENT)
    assert fetch(remote(server.server_port)) == own
    own.write_bytes(b"edited")
    with pytest.raises(ValueError, match="not the published file"):
        fetch(remote(server.server_port))
    assert server.requests == []


def test_offline_asks_for_nothing_and_says_where_to_put_the_file(server, cache, monkeypatch):
    monkeypatch.setenv("RHK_OFFLINE", "1")
    file = remote(server.server_port)
    with pytest.raises(
        FileNotFoundError, match=f"RHK_OFFLINE.*{file.url}.*{re.escape(str(cache))}"
    ):
        fetch(file)
    assert server.requests == []
    cache.mkdir()
    (cache / file.name).write_bytes(CONTENT)
    assert fetch(file) == cache / file.name


@pytest.mark.parametrize(("listens", "message"), [(False, "ConnectionError"), (True, "Timeout")])
def test_a_server_that_refuses_or_never_answers(listens, message, online, monkeypatch):
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listens:
            mute.listen()
            monkeypatch.setattr(download, "_PATIENCE", 0.1)
        with pytest.raises(FileNotFoundError, match=f"{message}.*RHK_DATA"):
            fetch(remote(mute.getsockname()[1]))
