"""The app gives nothing to somebody who lacks the key in its address."""

import asyncio
import re
import stat
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest
from tornado import httpclient, websocket

from repulsive_hmm_widgets.server import main

from .hosts import explorer, until
from .visits import track_csv


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    """The process, its address, and the argument that it gave to the browser."""
    folder = tmp_path_factory.mktemp("app")
    (folder / "den.csv").write_bytes(track_csv())
    browser, opened = folder / "browser", folder / "opened"
    browser.write_text(f'#!/bin/sh\necho "$@" > "{opened}"\n')
    browser.chmod(0o700)
    environment = {"BROWSER": str(browser), "TMPDIR": str(folder)}
    with explorer(folder, "den.csv", environment=environment) as (process, address):
        yield process, address, until(lambda: opened.exists() and opened.read_text().strip())


def fetch(address):
    async def request():
        client = httpclient.AsyncHTTPClient()
        return await client.fetch(address, raise_error=False, request_timeout=120)

    return asyncio.run(request())


def greeting(address, token):
    """Open the page's websocket, as a browser does, and return the first message."""

    async def listen():
        socket = address.replace("http", "ws", 1).replace("/?", "/ws?")
        link = await websocket.websocket_connect(socket, subprotocols=["bokeh", token])
        message = await link.read_message()
        link.close()
        return message

    return asyncio.run(listen())


def test_it_listens_on_this_computer_alone(app):
    assert {each.laddr.ip for each in app[0].net_connections()} == {"127.0.0.1"}


@pytest.mark.parametrize("path", ["", "metadata", "autoload.js"])
@pytest.mark.parametrize("query", ["", "?key=", "?key=wrong", "?key=%C3%A9"])
def test_a_page_without_the_key_is_refused(app, path, query):
    response = fetch(app[1].partition("?")[0] + path + query)
    assert response.code == 403
    assert b"Open the whole address" in response.body and len(response.body) < 300


def test_the_websocket_needs_the_key_too(app):
    address = app[1]
    token = re.search(r'"token":\s*"([^"]+)"', fetch(address).body.decode())[1]
    for other in (address.partition("key=")[0], address[:-1]):
        with pytest.raises(httpclient.HTTPClientError, match="403"):
            greeting(other, token)
    assert "ACK" in greeting(address, token)


def test_the_browser_gets_the_key_in_a_private_file(app):
    _, address, argument = app
    assert argument.startswith("file:") and address.partition("key=")[2] not in argument
    redirect = Path(url2pathname(urlsplit(argument).path))
    assert stat.S_IMODE(redirect.parent.stat().st_mode) == 0o700
    assert f'url={address}"' in redirect.read_text()


@pytest.mark.parametrize("proxy", ["hub.example.org", "https://hub.example.org/?token=1"])
def test_a_proxy_that_the_key_cannot_follow_is_refused(proxy, capsys):
    with pytest.raises(SystemExit):
        main(["--proxy", proxy])
    assert "must be an address like" in capsys.readouterr().err
