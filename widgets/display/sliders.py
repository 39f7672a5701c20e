"""Sliders whose ends can move without changing their value.

Bokeh 3.10 clamps a slider's value whenever either end changes, and reports that as the visitor's
choice. The ends and the value reach the browser one by one, in an order that is not ours to choose.
So there a slider always runs from 0 to 100, and only Python knows what those stand for.
"""

from typing import Any

import panel as pn


class Slider(pn.widgets.FloatSlider):
    """A slider that gives whole numbers if its `start` and `step` are whole."""

    value: Any  # never None, as Panel allows
    _place = 0.0  # where the browser last put the handle

    def _value_at(self, place: float) -> Any:
        steps = round(place / 100 * (self.end - self.start) / self.step)
        return min(self.start + steps * self.step, self.end)

    def _process_param_change(self, params: dict[str, Any]) -> dict[str, Any]:
        sent: dict[str, Any] = super()._process_param_change(params)
        if sent.keys() & {"start", "end", "step", "value"}:
            scale = 100 / (self.end - self.start)
            # Panel must see the browser's own number, or it would echo that to a handle in motion.
            is_there = self.value == self._value_at(self._place)
            place = self._place if is_there else (self.value - self.start) * scale
            sent |= {"start": 0, "end": 100, "step": self.step * scale, "value": place}
        return sent

    def _process_property_change(self, props: dict[str, Any]) -> dict[str, Any]:
        received: dict[str, Any] = super()._process_property_change(props)
        self._place = received.get("value", self._place)
        moved = received.keys() & {"value", "value_throttled"}
        return received | {name: self._value_at(received[name]) for name in moved}
