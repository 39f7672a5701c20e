"""The explorer as an app on this computer."""

import argparse
import errno
import re
import secrets
import sys
import tempfile
import webbrowser
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urlsplit

import panel as pn
from bokeh.server.auth_provider import NullAuth
from tornado.web import HTTPError

from repulsive_hmm_kit.support.wording import show

from .display import style
from .display.background import BackgroundCall
from .display.browser import TabSecret, notice_disconnection
from .panels.explorer import TITLE, Explorer
from .panels.saved import SavedRuns
from .state import sources
from .state.archive import Archive, usual_folder

_LOOPBACK = "127.0.0.1"
_PORT = 5006


class _Lock(NullAuth):
    """Admits only requests whose address has the `key`. Bokeh passes a page's on to its websocket.

    A cookie would not do, since browsers send those of 127.0.0.1 to anybody's port.
    """

    login_url = "/"  # Bokeh demands one, but a refusal never leads there.

    def __init__(self) -> None:
        super().__init__()
        self.key = secrets.token_hex(24)

    def get_user(self, request: Any) -> str:  # type: ignore[override]
        if not secrets.compare_digest(request.get_argument("key", "").encode(), self.key.encode()):
            raise HTTPError(403, reason="Open the whole address that the explorer last printed.")
        return "owner"


def _page(file: str | None, archive: Archive) -> Any:
    """Return a new explorer for one visitor, with data, runs and chains of its own."""
    explorer = Explorer(file)
    saved = SavedRuns(explorer, archive)
    explorer._head.append(saved._body)

    def begin(earlier: str, secret: str) -> None:
        explorer._take_over(earlier, secret)
        saved.begin()

    assert pn.state.curdoc
    notice_disconnection(pn.state.curdoc)
    pn.state.on_session_destroyed(lambda _: archive.release(explorer._shared))
    parts = saved.notice, explorer, TabSecret(begin)
    return style.column(*parts, max_width="1500px", margin="0 auto", gap="0")


def main(arguments: Sequence[str] | None = None) -> int:
    """Serve until interrupted, and return the exit code."""
    flags = _parser().parse_args(arguments)
    lock, archive = _Lock(), Archive(usual_folder())
    origins = [f"{host}:{flags.port}" for host in (_LOOPBACK, "localhost")]
    if flags.proxy:
        origins.append(flags.proxy.netloc)
    try:
        if flags.file is not None and sources.Readable.at(flags.file).format == "posterior":
            Explorer(flags.file)  # Unlike a table's faults, a posterior's have no cure on the page.
        server = pn.serve(
            {"/": lambda: _page(flags.file, archive)},
            port=flags.port,
            address=_LOOPBACK,
            websocket_origin=origins,
            auth_provider=lock,
            title=TITLE,
            check_unused_sessions_milliseconds=1000,
            show=False,
            start=False,
            verbose=False,
        )
    except (ValueError, OSError) as error:
        taken = getattr(error, "errno", None) == errno.EADDRINUSE
        cause = f"Port {flags.port} is in use. Choose another with --port." if taken else error
        print(f"Error: {cause}", file=sys.stderr)
        return 1

    address = flags.proxy.geturl() if flags.proxy else f"http://{_LOOPBACK}:{flags.port}/"
    address += f"?key={lock.key}"
    print(f"The explorer is at {address} (Ctrl-C ends it).", flush=True)
    with tempfile.TemporaryDirectory() as private, archive.saving():
        if not (flags.no_browser or flags.proxy):
            # Other users can read a browser's command line, so that names a file and not the key.
            redirect = Path(private, "explorer.html")
            redirect.write_text(f'<meta http-equiv="refresh" content="0; url={address}">')
            server.io_loop.run_in_executor(None, webbrowser.open, redirect.as_uri())
        server.run_until_shutdown()
    BackgroundCall.end_all()
    if archive.outcome:
        show(archive.outcome)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="repulsive-hmm-explorer",
        description="Serve the explorer on this computer, at an address with a secret key.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "file", nargs="?", metavar="FILE", help="a track, table, recording or posterior to open"
    )
    parser.add_argument("--port", type=_port, default=_PORT, metavar="N", help=f"default {_PORT}")
    parser.add_argument("--no-browser", action="store_true", help="do not open a browser")
    parser.add_argument(
        "--proxy",
        type=_address,
        metavar="URL",
        help="the address at which a proxy, such as JupyterHub's, shows this port to your browser",
    )
    return parser


def _address(text: str) -> SplitResult:
    address = urlsplit(text if text.endswith("/") else f"{text}/")
    if not re.fullmatch(r"https?://[\w.-]+(:\d+)?/[^?#]*", address.geturl()):
        raise argparse.ArgumentTypeError(
            f"must be an address like https://hub.example.org/user/me/proxy/5006/, not {text!r}"
        )
    return address


def _port(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**16:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to 65535, not {text!r}")
    return int(text)
