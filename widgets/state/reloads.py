"""Visitors' work, kept on the server so that it outlasts a reload of the page."""

from collections import OrderedDict
from typing import Any

from .shared import SharedState

_MOST_PAGES = 50  # Pages without runs are forgotten first, and then the one unchanged for longest.
_WORK: OrderedDict[str, dict[str, Any]] = OrderedDict()


def take_over(shared: SharedState, earlier: str, secret: str) -> dict[str, Any]:
    """Bring back and return any work of an `earlier` page, and keep it under `secret`."""

    def remember(*_: Any) -> None:
        _WORK[secret] = shared.values()
        _WORK.move_to_end(secret)
        if len(_WORK) > _MOST_PAGES:
            idle = (key for key, work in _WORK.items() if not (work["fits"] or work["chains"]))
            del _WORK[next((key for key in idle if key != secret), next(iter(_WORK)))]

    work = _WORK.get(earlier, {})
    shared.param.update(**work)
    shared.param.watch(remember, list(shared.values()))
    remember()
    return work
