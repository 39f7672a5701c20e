"""The form in which a visitor corrects the reading of a file."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import panel as pn

from ..display import markup, style
from ..display.panes import Text
from .inputs import UNSET, quoted

_AUTOMATIC = "automatic"
_KINDS = {"a track of positions": "track", "measurements": "series", "a recording": "sound"}
_TABLES = ("track", "series")
_NONE = " none"  # Like UNSET, no column's name.


def _duration(text: str) -> str | float:
    try:
        return float(text)
    except ValueError:
        return text


def _header(text: str) -> int | bool:
    return False if text.lower() in ("0", "false", "none") else int(text)


def _codes(text: str) -> list[str | float]:
    return [_duration(code.strip("'\"")) for code in text.split()]


class _Field(NamedTuple):
    """A reader's argument: a "column" or "columns", some words, yes or no, or text to convert."""

    label: str
    kinds: tuple[str, ...]
    takes: str | tuple[str, ...] | type[bool] | Callable[[str], Any]
    hint: str = _AUTOMATIC


_FIELDS = {
    "x": _Field("Longitude or easting", ("track",), "column"),
    "y": _Field("Latitude or northing", ("track",), "column"),
    "units": _Field("Units of x and y", ("track",), ("degrees", "m", "km", "ft")),
    "id": _Field("Animal or series", _TABLES, "column"),
    "label": _Field("Known behaviours", _TABLES, "column"),
    "date_order": _Field("Order in dates", _TABLES, ("dmy", "mdy", "ymd")),
    "decimal": _Field("Decimal mark", _TABLES, (".", ",")),
    "interval": _Field("Time step", _TABLES, _duration, "automatic, or such as 1h"),
    "tolerance": _Field("Jitter allowed", _TABLES, _duration, "automatic, or such as 5min"),
    "max_gap": _Field("Longest gap to fill", _TABLES, _duration, "automatic, or such as 6h"),
    "uneven": _Field("Keep steps of any duration", ("track",), bool),
    "events": _Field("Each row is a dive or bout", ("series",), bool),
    "max_speed": _Field("Fastest move, m/s", ("track",), float, "no limit"),
    "screen": _Field("Set aside wild fixes and codes", _TABLES, bool),
    "missing": _Field("Codes for no value", _TABLES, _codes, "such as -9999 -1"),
    "header": _Field("Row of names", _TABLES, _header, "automatic; 0 for none"),
    "sheet": _Field("Sheet or R object", _TABLES, str),
    "encoding": _Field("Code page", _TABLES, str, "automatic, or such as cp1251"),
    "channel": _Field("Channel, from 0", ("sound",), int, "the mean of all"),
    "label_column": _Field("Labels' column in a Raven table", ("sound",), str),
    "rate": _Field("Samples a second", ("sound",), int),
    "segment": _Field("Seconds in a row", ("sound",), float),
    "components": _Field("Principal components", ("sound",), int),
    "values": _Field("Columns to fit", ("series",), "columns"),
    "keep": _Field("Keep as further columns", _TABLES, "columns"),
    "time": _Field("Date and time", _TABLES, "columns"),
}


class ReaderForm:
    """A control for each of the readers' arguments, labelled with the name that errors use."""

    def __init__(self, on_submit: Callable[[], object], on_change: Callable[[], object]) -> None:
        self._kind = style.control(
            pn.widgets.Select, "The file holds (kind)", options={_AUTOMATIC: UNSET} | _KINDS
        )
        self._kind.param.watch(lambda _: self._show_relevant(), "value")
        self._read_as: tuple[str, ...] = _TABLES
        self._controls = {name: _control(name, field) for name, field in _FIELDS.items()}
        self._offered: tuple[Any, ...] | None = None
        for control in (self._kind, *self._controls.values()):
            control.param.watch(lambda _: on_change(), "value")
        introduction = markup.titled(
            "Correct the reading",
            "Change only what the reader got wrong. Your model stays. In a list, Ctrl-click "
            "chooses several columns or clears one; with none chosen, the reader chooses.",
        )
        self.layout = style.column(
            Text(introduction),
            style.grid(self._kind, *self._controls.values(), narrowest=195),
            style.button("Read again", on_submit, primary=True),
            visible=False,
        )

    def reset(self) -> None:
        """Leave everything to the reader."""
        self._offered, self.layout.visible = None, False
        for control in (self._kind, *self._controls.values()):
            typed = isinstance(control, pn.widgets.TextInput)
            control.value = "" if typed else [] if isinstance(control.value, list) else UNSET

    def contents(self) -> tuple[Any, ...]:
        """Return what `fill` needs to bring the form back."""
        values = {name: control.value for name, control in self._controls.items()}
        return self._offered, self._kind.value, values

    def fill(self, offered: tuple[Any, ...] | None, kind: str, values: dict[str, Any]) -> None:
        """Bring back earlier `contents`."""
        if offered:
            self.offer(*offered)
            self._kind.value = kind
            for name, value in values.items():
                self._controls[name].value = value

    def show_columns(self, options: Mapping[str, Any]) -> None:
        """Mark the columns that a reading fits and keeps, which a model may have changed."""
        for name in ("values", "keep"):
            given = options.get(name, [])
            self._controls[name].value = [given] if isinstance(given, str) else list(given)

    def offer(
        self, columns: list[str], read_as: tuple[str, ...], chosen: Mapping[str, list[str]]
    ) -> None:
        """List a file's columns, and name those that the reader has `chosen` for each role."""
        self._offered = columns, read_as, chosen
        for name, field in _FIELDS.items():
            control = self._controls[name]
            options = {"there is none (False)": _NONE} if name in ("id", "time") else {}
            if field.takes == "column":
                found = chosen.get(name) if control.value == UNSET else None
                automatic = f"{_AUTOMATIC}: “{found[0]}”" if found else _AUTOMATIC
                control.options = {automatic: UNSET} | options | quoted(columns)
            elif field.takes == "columns":
                control.options = options | quoted(columns)
        self._read_as = read_as
        self._show_relevant()
        self.layout.visible = True

    def choices(self) -> tuple[str | None, dict[str, Any]]:
        """Return the kind of file, or None to leave it open, and the reader's arguments."""
        given = {
            name: _argument(name, control.value)
            for name, control in self._controls.items()
            if control.visible and control.value not in (UNSET, "", [])
        }
        kinds = self._kinds()
        return kinds[0] if len(kinds) == 1 else None, given

    def _kinds(self) -> tuple[str, ...]:
        return self._read_as if self._kind.value == UNSET else (self._kind.value,)

    def _show_relevant(self) -> None:
        for name, control in self._controls.items():
            control.visible = bool(set(self._kinds()) & set(_FIELDS[name].kinds))


def _control(name: str, field: _Field) -> Any:
    label = f"{field.label} ({name})"
    if field.takes == "columns":
        return style.control(pn.widgets.MultiSelect, label, size=4)
    if field.takes is bool:
        options = {_AUTOMATIC: UNSET, "yes": "yes", "no": "no"}
        return style.control(pn.widgets.Select, label, options=options)
    if callable(field.takes):
        return style.control(pn.widgets.TextInput, label, placeholder=field.hint)
    words = field.takes if isinstance(field.takes, tuple) else ()
    return style.control(pn.widgets.Select, label, options={_AUTOMATIC: UNSET} | quoted(words))


def _argument(name: str, value: Any) -> Any:
    field = _FIELDS[name]
    if field.takes is bool:
        return value == "yes"
    if callable(field.takes):
        try:
            return field.takes(value.strip())
        except ValueError:
            raise ValueError(f"{field.label} ({name}) must be a number, not {value!r}.") from None
    if value == _NONE or (isinstance(value, list) and _NONE in value):
        return False
    return value[0] if isinstance(value, list) and len(value) == 1 else value
