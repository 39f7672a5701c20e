"""Visitors' work, kept on the server so that it outlasts a reload of the page."""

from collections import OrderedDict
from typing import Any

from .shared import SharedState

_MOST_PAGES = 50  # that have runs. The one unchanged for longest is forgotten first.
_WORK: OrderedDict[str, dict[str, Any]] = OrderedDict()


def take_over(shared: SharedState, earlier: str, secret: str) -> bool:
    """Bring back an `earlier` page's work, say if there was any, and keep it under `secret`."""

    def remember(*_: Any) -> None:
        if shared.fits or shared.chains:
            _WORK[secret] = shared.values()
            _WORK.move_to_end(secret)
            while len(_WORK) > _MOST_PAGES:
                _WORK.popitem(last=False)

    work = _WORK.get(earlier, {})
    shared.param.update(**work)
    shared.param.watch(remember, list(shared.values()))
    remember()
    return bool(work)
