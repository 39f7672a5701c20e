"""The explorer as an app on this computer."""

import argparse
import errno
import re
import sys
import webbrowser
from collections.abc import Sequence
from functools import partial
from typing import Any
from urllib.parse import SplitResult, urlsplit

import panel as pn

from .display import style
from .display.browser import TabSecret
from .panels.explorer import TITLE, Explorer
from .state import sources

_LOOPBACK = "127.0.0.1"
_PORT = 5006


def page(file: str | None = None) -> Any:
    """Return a new explorer for one visitor, with data, runs and chains of its own."""
    if pn.state.curdoc:
        pn.state.curdoc.title = TITLE
    explorer = Explorer(file)
    return style.column(
        explorer, TabSecret(explorer._take_over), max_width="1500px", margin="0 auto"
    )


def main(arguments: Sequence[str] | None = None) -> int:
    """Serve until interrupted, and return the exit code."""
    flags = _parser().parse_args(arguments)
    origins = [f"{host}:{flags.port}" for host in (_LOOPBACK, "localhost")]
    if flags.proxy:
        origins.append(flags.proxy.netloc)
    try:
        if flags.file is not None and sources.Readable.at(flags.file).format == "posterior":
            Explorer(flags.file)  # Unlike a table's faults, a posterior's have no cure on the page.
        server = pn.serve(
            {"/": lambda: page(flags.file)},
            port=flags.port,
            address=_LOOPBACK,
            websocket_origin=origins,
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
    print(f"The explorer is at {address} (Ctrl-C ends it).", flush=True)
    if not (flags.no_browser or flags.proxy):
        server.io_loop.run_in_executor(None, partial(webbrowser.open, address))
    server.run_until_shutdown()
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="repulsive-hmm-explorer",
        description="Serve the explorer to browsers on this computer alone.",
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
    if address.scheme not in ("http", "https") or not re.fullmatch(
        r"[\w.-]+(:\d+)?", address.netloc
    ):
        raise argparse.ArgumentTypeError(
            f"must be an address like https://hub.example.org/user/me/proxy/5006/, not {text!r}"
        )
    return address


def _port(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) < 2**16:
        raise argparse.ArgumentTypeError(f"must be a whole number from 1 to 65535, not {text!r}")
    return int(text)
