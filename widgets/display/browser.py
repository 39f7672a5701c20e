"""What only the browser can do: send and save files, and say who it is and when it leaves."""

import base64
import re
from collections.abc import Callable
from typing import Any

import param
from bokeh.document import Document
from bokeh.models.callbacks import CustomJS
from panel.reactive import ReactiveHTML

from .background import Page
from .style import UPLOAD_CSS

LARGEST_UPLOAD = 200_000_000  # bytes
_PIECE = 2_000_000  # bytes. JupyterLab drops the connection at a message of 10 MB.
# Defines when_drawn(action). A notebook's document never says that it is idle.
_WHEN_DRAWN = """
    const when_drawn = (action) =>
        setTimeout(view.root.has_finished() ? action : () => when_drawn(action), 100);"""


class Upload(ReactiveHTML):
    """A place to drop or choose a file.

    The file comes in pieces, each asked for in turn. Panel's own input sends it as one message,
    and a large one would end the session with all its runs.
    """

    piece = param.Dict({}, doc="From the browser: name, size, start and base64 content.")
    reply = param.Dict({}, doc="To the browser: where the next piece starts, or -1 for no more.")
    words = param.List(doc="To the browser: the name for screen readers, and what may be sent.")

    _template = """
    <label id="zone" class="zone">
      <input id="chooser" type="file" onchange="${script('chosen')}">
      </input>
      <b>Drop a file here, or click to choose</b>
      <span id="hint"></span>
    </label>"""

    _scripts = {
        "render": "[chooser.ariaLabel, state.hint] = data.words; hint.textContent = state.hint",
        "chosen": """
            if (!chooser.files.length) return
            state.file = chooser.files[0]
            state.ticket = Math.random()
            state.start = 0
            chooser.value = ""
            self.send()""",
        "send": f"""
            const {{file, ticket, start}} = state
            const reader = new FileReader()
            reader.onloadend = () => {{
                if (ticket != state.ticket) return
                const text = reader.error ? null : reader.result
                const content = text && text.slice(text.lastIndexOf(",") + 1)
                data.piece = {{name: file.name, size: file.size, ticket, start, content}}
            }}
            hint.textContent = "Sending: " + Math.floor(100 * start / (file.size || 1)) + "%"
            reader.readAsDataURL(file.slice(start, start + {_PIECE}))""",
        "reply": """
            if (data.reply.ticket != state.ticket) return
            state.start = data.reply.start
            if (state.start < 0) hint.textContent = state.hint
            else self.send()""",
    }

    def __init__(
        self,
        on_file: Callable[[str, bytes], object],
        on_error: Callable[[str], object],
        label: str,
        hint: str,
    ) -> None:
        super().__init__(
            words=[label, hint], sizing_mode="stretch_width", margin=0, stylesheets=[UPLOAD_CSS]
        )
        self._on_file, self._on_refusal = on_file, on_error
        self._content = bytearray()
        self.param.watch(self._receive, "piece")

    def _receive(self, event: Any) -> None:
        piece = event.new
        name = re.split(r"[/\\]", str(piece["name"]))[-1]
        try:
            whole = self._add(name, piece)
        except ValueError as error:
            self._on_refusal(str(error))
        else:
            if not whole:
                self.reply = {"ticket": piece["ticket"], "start": len(self._content)}
                return
            self._on_file(name, bytes(self._content))
        self._content = bytearray()
        self.reply = {"ticket": piece["ticket"], "start": -1}

    def _add(self, name: str, piece: dict[str, Any]) -> bool:
        """Keep a piece, and say whether it was the last."""
        if piece["size"] > LARGEST_UPLOAD:
            raise ValueError(
                f"{name} is larger than {LARGEST_UPLOAD / 1e6:g} MB, the limit for an upload. "
                "Compress it, or give its path to Explorer(path) or on the command line."
            )
        if piece["start"] == 0:
            self._content = bytearray()
        if not piece["size"]:
            return True
        content = base64.b64decode(piece["content"] or "")
        held = len(self._content)
        if not content or piece["start"] != held or held + len(content) > piece["size"]:
            raise ValueError(f"{name} did not arrive whole. Check that it is a file, and retry.")
        self._content += content
        return bool(len(self._content) == piece["size"])


class Saver(ReactiveHTML):
    """Has the browser save a file. Unlike Panel's button, it lets the file be made in a thread."""

    file = param.Dict({}, doc="To the browser: name and base64 content.")

    _template = '<a id="link" hidden></a>'
    _scripts = {
        "file": """
            if (!data.file.name) return
            const text = atob(data.file.content), bytes = new Uint8Array(text.length)
            for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i)
            if (link.href) URL.revokeObjectURL(link.href)
            link.href = URL.createObjectURL(new Blob([bytes], {type: "application/octet-stream"}))
            link.download = data.file.name
            link.click()"""
    }

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)

    def _get_model(self, *arguments: Any, **options: Any) -> Any:
        model: Any = super()._get_model(*arguments, **options)
        model.data.syncable = False  # A notebook would echo the file, in too large a message.
        return model

    def send(self, name: str, content: bytes) -> None:
        """Send a file to the browser's downloads."""
        count = self.file.get("count", 0) + 1  # The same file may be asked for twice.
        self.file = {"name": name, "content": base64.b64encode(content).decode(), "count": count}


class Presence(ReactiveHTML):
    """Calls `on_leaving` when the page is closed, or the last notebook output with it cleared.

    Before that, it calls `on_arriving` each time that a browser has drawn it.
    """

    arrivals = param.Number(0)
    departures = param.Integer(0)

    _template = '<span id="mark" hidden></span>'
    _scripts = {
        "render": _WHEN_DRAWN
        + """
            state.leave = () => {
                data.departures += 1
                // A notebook sends changes on a timer, which a closing page would not wait for.
                for (const root of model.document.roots()) root.process_events?.()
            }
            window.addEventListener("pagehide", state.leave)
            setTimeout(() => when_drawn(() => data.arrivals = Math.random()))""",
        "remove": 'window.removeEventListener("pagehide", state.leave)',
    }

    def __init__(self, on_arriving: Callable[[], object], on_leaving: Callable[[], object]) -> None:
        super().__init__(width=0, height=0, margin=0)
        self._on_leaving = on_leaving
        self.param.watch(lambda _: on_leaving(), "departures")
        self.param.watch(lambda _: Page().send(on_arriving), "arrivals")

    def _cleanup(self, root: Any = None) -> None:
        super()._cleanup(root)
        if not self._models:
            self._on_leaving()


def notice_disconnection(document: Document) -> None:
    """Have a page that loses its server hide what `markup.working` says, and show the cause."""
    code = """
        document.documentElement.style.setProperty("--while-connected", "none")
        document.documentElement.style.setProperty("--once-disconnected", "block")"""
    document.js_on_event("connection_lost", CustomJS(code=code))
    if config := getattr(document, "config", None):  # From Bokeh 3.8, which has a notice too.
        config.update(reconnect_session=False, notify_connection_status=False)


class LayoutBatcher(ReactiveHTML):
    """Has Bokeh lay the page out once for a burst of changes.

    Left alone, it measures every plot again for each text or plot that changes. On a page of
    results that froze the browser for many seconds.
    """

    _template = '<span id="mark" hidden></span>'
    _scripts = {
        "render": _WHEN_DRAWN
        + """
            const batch = () => {
                const root = view.root, own = Object.getPrototypeOf(root)
                if (!own.compute_layout || Object.hasOwn(root, "compute_layout")) return
                let timer = null, is_invalid = false, rested = 0
                const lay_out = () => {
                    const was_invalid = is_invalid, began = performance.now()
                    timer = null
                    is_invalid = false
                    if (!root.el.isConnected) return
                    if (was_invalid) root.update_layout()
                    own.compute_layout.call(root)
                    // Two thirds of the time are left for the visitor's keys and clicks.
                    rested = performance.now() + 2 * (performance.now() - began)
                }
                root.compute_layout = () => {
                    timer ??= setTimeout(lay_out, Math.max(10, rested - performance.now()))
                }
                root.invalidate_layout = () => { is_invalid = true; root.compute_layout() }
            }
            setTimeout(() => when_drawn(batch))"""
    }

    def __init__(self) -> None:
        super().__init__(width=0, height=0, margin=0)


class TabSecret(ReactiveHTML):
    """Calls `on_secrets` with two random words that only this browser tab knows.

    The first is that of the page that the tab had before a reload, and the second is this page's.
    """

    secrets = param.List()

    _template = '<span id="mark" hidden></span>'
    _scripts = {
        "render": """
            // Panel's page lacks this, so a tablet would draw a desktop's page and shrink it.
            const viewport = {name: "viewport", content: "width=device-width, initial-scale=1"}
            document.head.append(Object.assign(document.createElement("meta"), viewport))
            const key = "repulsive_hmm_kit " + location.pathname
            const tell = () => setTimeout(() => {
                if (data.secrets.length) return
                const fresh = crypto.getRandomValues(new Uint32Array(6)).join("-")
                data.secrets = [sessionStorage.getItem(key) ?? "", fresh]
                sessionStorage.setItem(key, fresh)
            })
            // The server hears nothing until the page has been drawn.
            model.document.is_idle ? tell() : model.document.idle.connect(tell)"""
    }

    def __init__(self, on_secrets: Callable[[str, str], object]) -> None:
        super().__init__(width=0, height=0, margin=0)
        self.param.watch(lambda event: on_secrets(*event.new), "secrets")
