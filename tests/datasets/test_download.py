import hashlib
import re
import socket
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from repulsive_hmm_kit.datasets import download
from repulsive_hmm_kit.datasets.download import RemoteFile, fetch

CONTENT = b"the published bytes"


def remote(port, name="deer.RData"):
    return RemoteFile(f"http://127.0.0.1:{port}/{name}", hashlib.sha256(CONTENT).hexdigest())


class Publisher(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.send_response(404 if "gone" in self.path else 200)
        self.end_headers()
        for byte in CONTENT if "deer" in self.path else b"something else":
            time.sleep(0.06 * ("slow" in self.path))
            self.wfile.write(bytes([byte]))

    def log_message(self, *_):
        pass


@pytest.fixture
def online(monkeypatch):
    monkeypatch.delenv("RHK_OFFLINE")
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def server(online):
    with HTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.requests = []
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def test_a_file_is_downloaded_once_and_again_only_if_damaged(server):
    file = remote(server.server_port)
    assert fetch(file).read_bytes() == fetch(file).read_bytes() == CONTENT
    assert len(server.requests) == 1
    fetch(file).write_bytes(b"damaged")
    assert fetch(file).read_bytes() == CONTENT
    assert len(server.requests) == 2


@pytest.mark.parametrize(("name", "message"), [("changed", "hash"), ("gone", "HTTPError")])
def test_a_wrong_download_is_not_kept(name, message, server, cache):
    with pytest.raises(FileNotFoundError, match=message):
        fetch(remote(server.server_port, name))
    assert not list(cache.iterdir())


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
