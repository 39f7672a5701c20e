"""The panels' style sheets, and Panel's parts with those applied."""

from typing import Any

import panel as pn
from bokeh.models.ui.ui_element import UIElement
from panel.io.notebook import patch_inline_stylesheets

from .background import Page

ACCENT = "#0b5c8e"
FONT = "Helvetica, Arial, sans-serif"  # as in the plots

# Plots are drawn on white, so the panels stay light under a dark theme too.
_SURFACE: dict[str, Any] = {
    "background": "#fff",
    "color": "#222",
    "color-scheme": "light",
    "--bokeh-base-font": FONT,
    "--bokeh-font-size": "13px",
    **dict.fromkeys(("--background-color", "--panel-background-color"), "#fff"),
    **dict.fromkeys(("--background-text-color", "--panel-on-background-color"), "#222"),
}

_FOCUS = f"outline: 3px solid {ACCENT} !important; outline-offset: 2px;"
_TOUCH = "@media (pointer: coarse)"  # A finger needs 44 pixels.

TEXT_CSS = f"""
:host {{ min-width: 0; }}
.bk-clearfix {{ display: block !important; width: 100%; overflow-wrap: anywhere;
                font: 14px/1.45 {FONT}; color: #222; }}
h1 {{ font-size: 20px; margin: 0; }}
h2 {{ font-size: 18px; line-height: 1.3; margin: 0 0 6px; }}
h3 {{ font-size: 15px; margin: 0 0 2px; }}
p {{ margin: 0 0 6px; }}
p:not(.aside, .note):has(+ .aside), p:last-child {{ margin-bottom: 0; }}
.aside {{ color: #595959; font-size: 13px; }}
.note {{ padding: 8px 12px; border-left: 4px solid; border-radius: 3px; white-space: pre-line; }}
.plain {{ border-color: #8a99ab; background: #f3f5f8; }}
.sound {{ border-color: #1a7f4b; background: #edf8f1; }}
.caution {{ border-color: #9a6700; background: #fff8e6; }}
.fault {{ border-color: #b2182b; background: #fdeef0; }}
.wide {{ overflow-x: auto; margin: 6px 0; }}
table {{ border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums; }}
th, td {{ padding: 4px 10px; text-align: right; vertical-align: top; white-space: nowrap;
          border-bottom: 1px solid #e6e6e6; }}
thead th {{ border-bottom: 1.5px solid #222; vertical-align: bottom; }}
th:first-child {{ text-align: left; padding-left: 0; }}
.words th, .words td {{ text-align: left; white-space: normal; overflow-wrap: break-word; }}
small {{ display: block; color: #595959; font-size: 11.5px; font-weight: 400; }}
.swatch {{ display: inline-block; width: .8em; height: .8em; margin-right: .4em; }}
.setting {{ font-size: 13px; white-space: nowrap; }}
pre {{ margin: 0; padding: 12px; background: #f3f5f8; border-radius: 4px; overflow-x: auto;
       font-size: 13px; user-select: all; }}
.bar {{ height: 6px; margin-top: 4px; border-radius: 3px; background: #dde3ea; overflow: hidden; }}
.bar div {{ height: 100%; background: {ACCENT}; }}
.busy div {{ width: 20%; animation: busy 1.5s ease-in-out infinite alternate; }}
@keyframes busy {{ to {{ transform: translateX(400%); }} }}
.wide:focus-visible {{ {_FOCUS} }}
.live {{ display: var(--while-connected, block); }}
.ended {{ display: var(--once-disconnected, none); }}
.late {{ position: absolute; visibility: hidden; animation: arrive 0s 30s forwards; }}
.waiting {{ visibility: hidden; animation: appear 0s .3s forwards; }}
.waiting .bar {{ height: 4px; margin: 0; transform: translateY(-8px); }}
@keyframes appear {{ to {{ visibility: visible; }} }}
@keyframes arrive {{ to {{ visibility: visible; position: static; }} }}
"""

UPLOAD_CSS = f"""
.zone {{ position: relative; display: block; padding: 14px 10px; text-align: center;
         font: 13px/1.45 {FONT}; border: 1.5px dashed #8a99ab; border-radius: 6px; }}
.zone:hover, .zone:focus-within {{ border-color: {ACCENT}; background: #f1f7fb; }}
.zone:has(:focus-visible) {{ {_FOCUS} }}
input {{ position: absolute; inset: 0; width: 100%; opacity: 0; cursor: pointer; }}
span {{ display: block; color: #595959; }}
"""

_CONTROL_CSS = f"""
label, .bk-input {{ font: 13px/1.45 {FONT}; color: #222; }}
label {{ white-space: normal; }}
.bk-input {{ background-color: #fff; color: #222; text-overflow: ellipsis; }}
.noUi-connect {{ background: {ACCENT} !important; }}
[disabled] .noUi-connect {{ background: #c4c4c4 !important; }}
input[type="checkbox"], input[type="radio"] {{ margin-right: 4px; accent-color: {ACCENT}; }}
:focus-visible {{ {_FOCUS} }}
.bk-input:focus-visible {{ outline-offset: -2px; }}
{_TOUCH} {{
  .bk-input {{ min-height: 44px; font-size: 16px; }}
  label:has(input) {{ display: flex !important; min-height: 44px; align-items: center; }}
  input[type="checkbox"], input[type="radio"] {{ flex: none; width: 22px; height: 22px;
                                                margin: 0 6px 0 0; }}
  .bk-spin-btn {{ display: none !important; }}
  .noUi-target {{ margin: 17px 14px !important; }}
  .noUi-touch-area {{ position: absolute; inset: -15px; width: auto; height: auto; }}
}}
"""

_COLUMN_CSS = ".scroll-button { display: none; }"  # Unseen, it would still take a cell of a grid.

_BUTTON_CSS = f"""
.bk-btn {{ font: 600 13px {FONT} !important; height: 34px; padding: 0 14px !important;
           border: 1px solid {ACCENT} !important; color: {ACCENT} !important;
           background: #fff !important; }}
.bk-btn.bk-btn-primary {{ color: #fff !important; background: {ACCENT} !important; }}
.bk-btn:hover {{ filter: brightness(.94); }}
.bk-btn[disabled] {{ color: #767676 !important; background: #f3f3f3 !important;
                     border-color: #d9d9d9 !important; opacity: 1; }}
.bk-btn:focus-visible {{ {_FOCUS} }}
{_TOUCH} {{ .bk-btn {{ min-height: 44px; }} }}
"""

_TABS_CSS = f"""
.bk-btn-group {{ flex-wrap: wrap !important; border-bottom: 1px solid #d0d7de; }}
.bk-btn-group .bk-btn {{ flex: none !important; width: auto; padding: 9px 18px !important;
    font: 600 14px {FONT} !important; color: #595959 !important; background: none !important;
    border: none !important; border-bottom: 3px solid transparent !important;
    border-radius: 0 !important; box-shadow: none !important; }}
.bk-btn-group .bk-btn:focus:not(:focus-visible) {{ outline: none; }}
.bk-btn-group .bk-btn:hover {{ color: #222 !important; }}
.bk-btn-group .bk-btn.bk-active {{ color: {ACCENT} !important;
    border-bottom-color: {ACCENT} !important; }}
.bk-btn-group .bk-btn:focus-visible {{ {_FOCUS} outline-offset: -3px; }}
@media (max-width: 900px) {{ .bk-btn-group .bk-btn {{ padding: 9px 11px !important; }} }}
{_TOUCH} {{ .bk-btn-group .bk-btn {{ min-height: 44px; }} }}
"""


def control(kind: Any, label: str, **options: Any) -> Any:
    """Return an input, as wide as its place unless it is given a width."""
    sizing = {} if "width" in options else {"sizing_mode": "stretch_width"}
    return kind(label=label, margin=0, stylesheets=[_CONTROL_CSS], **sizing | options)


def button(label: str, on_click: Any, *, primary: bool = False, **options: Any) -> Any:
    """Return a button that calls `on_click` with no arguments."""
    color = "primary" if primary else "default"
    made = pn.widgets.Button(
        label=label, color=color, margin=0, stylesheets=[_BUTTON_CSS], **options
    )
    # A notebook reports a click before the changes that came with it, such as a number just typed,
    # and would lose them if the page changed at once. So the click waits its turn.
    made.on_click(lambda _: Page().send(on_click))
    return made


def tabs(names: list[str]) -> Any:
    """Return the heads of tabs."""
    return pn.widgets.RadioButtonGroup(
        options=names, margin=0, sizing_mode="stretch_width", stylesheets=[_TABS_CSS]
    )


def column(*parts: Any, visible: bool = True, kind: type = pn.Column, **styles: Any) -> Any:
    """Stack parts. `styles` are CSS properties, with underscores for hyphens."""
    css = {"gap": "12px"} | {name.replace("_", "-"): text for name, text in styles.items()}
    return kind(
        *parts,
        margin=0,
        sizing_mode="stretch_width",
        styles=css,
        stylesheets=[_COLUMN_CSS],
        visible=visible,
    )


def row(*parts: Any, **styles: Any) -> Any:
    """Put parts side by side, wrapping as the window narrows."""
    return column(*parts, flex_flow="row wrap", **styles)


def grid_styles(narrowest: int, most: int = 6) -> dict[str, Any]:
    """Return the CSS for as many equal columns as fit, up to `most`."""
    least = f"min(max({narrowest}px, {100 / (most + 1):.1f}%), 100%)"
    return {
        "display": "grid",
        "grid-template-columns": f"repeat(auto-fit, minmax({least}, 1fr))",
        "gap": "12px 24px",
    }


def grid(*parts: Any, narrowest: int = 400) -> Any:
    """Put parts in equal columns, each at least `narrowest` pixels wide.

    Its `display` overrides `visible`, so a grid is hidden by hiding a column that holds it.
    """
    return column(*parts, **grid_styles(narrowest))


def with_sidebar(controls: list[Any], content: list[Any]) -> Any:
    """Put controls to the left of what they change or, in a narrow window, above it."""
    return row(
        column(*controls, flex="1 1 310px", min_width="0"),
        column(*content, flex="999 1 440px", min_width="0"),
        gap="24px",
    )


class _Surface(pn.Column):
    def get_root(self, doc: Any = None, comm: Any = None, preprocess: bool = True) -> Any:
        """Put the style sheets inline for a notebook, before the models join a document.

        Panel does it afterwards, when each change makes Bokeh walk through all the models.
        """
        root = super().get_root(doc, comm, preprocess)
        if comm is not None and pn.config.inline:
            for model in root.select({"type": UIElement}):
                patch_inline_stylesheets(model)
        return root


def surface(*parts: Any) -> Any:
    """Return the sheet on which a whole panel lies."""
    return column(*parts, kind=_Surface, padding="14px 18px", **_SURFACE)
