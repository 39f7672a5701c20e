"""Inputs that both the visitor and the program set."""

from collections.abc import Callable
from typing import Any

import panel as pn

from ..display import markup, style
from ..display.panes import Text
from ..display.sliders import Slider
from ..state.shared import SharedState

# The value of a list's first entry. None would show as a blank, and the readers strip names, so no
# column or id is spelt like this.
UNSET = " unset"


class Input:
    """A widget that reports the visitor's changes, and not those made through `set`."""

    def __init__(
        self, kind: Any, label: str, on_change: Callable[[Any], object], **options: Any
    ) -> None:
        self.widget = style.control(kind, label, **options)
        self._on_change, self._setting = on_change, False
        self.widget.param.watch(self._changed, "value")

    def set(self, **values: Any) -> None:
        """Change the widget's parameters."""
        self._setting = True
        try:
            self.widget.param.update(**values)
        finally:
            self._setting = False

    def while_typing(self, on_key: Callable[[str], object]) -> None:
        """Report a text box's contents at each key too."""
        self.widget.param.watch(lambda event: self._setting or on_key(event.new), "value_input")

    def _changed(self, event: Any) -> None:
        if not self._setting:
            self._on_change(event.new)


class LabelledSlider(Input):
    """A slider, whose `layout` has above it a label that gives the value in words."""

    def __init__(self, name: str, on_change: Callable[[Any], object]) -> None:
        super().__init__(Slider, "", on_change, start=0, step=1, show_value=False, tooltips=False)
        self._name, self._label = name, Text()
        self.layout = style.column(self._label, self.widget, gap="0")

    def show(self, words: str, **values: Any) -> None:
        """Change the label's words, and the slider's parameters."""
        self._label.write(markup.setting(self._name, words))
        self.set(**values)


class Switch(Input):
    """A check box whose words can be clicked too, as those of Panel's own cannot."""

    def __init__(self, label: str, on_change: Callable[[bool], object]) -> None:
        kind = pn.widgets.CheckBoxGroup
        super().__init__(kind, label, lambda ticked: on_change(bool(ticked)), options=[label])

    def turn(self, on: bool, disabled: bool = False) -> None:
        """Tick or clear the box."""
        self.set(value=self.widget.options * on, disabled=disabled)


class RunChoice(Input):
    """A list of the runs, labelled with their settings."""

    def __init__(self, shared: SharedState, label: str, on_change: Callable[[Any], object]) -> None:
        super().__init__(pn.widgets.Select, label, lambda _: on_change(self.fit))
        self._shared = shared

    @property
    def fit(self) -> Any:
        """The run that is chosen."""
        return next((fit for fit in self._shared.fits if fit.name == self.widget.value), None)

    def offer(self, chosen: Any) -> None:
        """List the runs as they are now."""
        self.set(options={fit.label: fit.name for fit in self._shared.fits}, value=chosen.name)


def quoted(names: Any) -> dict[str, str]:
    """Return users' names as options, in quotes that set them apart from the page's own."""
    return {f"“{name}”": str(name) for name in names}
