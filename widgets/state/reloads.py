"""Visitors' work, kept on the server so that it outlasts a reload of the page."""

from collections import OrderedDict
from typing import Any

from .shared import SharedState

_MOST_TABS = 20  # that have runs. The one unchanged for longest is forgotten first.
_NAMES = ["subject", "prior", "fits", "fit", "n_states", "cuts", "sweep", "chains"]
_WORK: OrderedDict[str, dict[str, Any]] = OrderedDict()


def take_over(shared: SharedState, secret: str) -> None:
    """Bring back the work of the browser tab that has this secret, and keep it from now on."""

    def remember(*_: Any) -> None:
        if shared.fits or shared.chains:
            _WORK[secret] = {name: getattr(shared, name) for name in _NAMES}
            _WORK.move_to_end(secret)
            while len(_WORK) > _MOST_TABS:
                _WORK.popitem(last=False)

    work = _WORK.get(secret, {})
    if work.get("chains"):
        work["chains"].stop()  # Its page may have gone without a word.
    shared.param.update(**work)
    shared.param.watch(remember, _NAMES)
