"""Making a panel's text fit the room that it has on a saved page. Lengths are in pixels."""

import math
import textwrap
from itertools import pairwise

import numpy as np
from matplotlib import cbook
from matplotlib.axis import Axis
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator

_SMALLEST = 5  # points, of the text within a panel
_NARROWEST = 9  # letters in a line


def wrap(text: Text, words: str, room: float) -> None:
    """Show `words` in as few lines as fit in `room`."""
    text.set_text(words)
    letters, fewest = len(words), _NARROWEST
    if words.isascii():  # Some other scripts have no spaces, and break anywhere.
        fewest = min(max(map(len, words.split()), default=0), 2 * _NARROWEST)
    while letters > max(fewest, 1) and not cbook.is_math_text(words):
        box = text.get_window_extent()
        if (length := box.height if text.get_rotation() == 90 else box.width) <= room:
            return
        longest = max(map(len, text.get_text().splitlines()))
        letters = max(min(longest - 1, math.ceil(longest * room / length) + 1), fewest, 1)
        text.set_text("\n".join(textwrap.fill(line, letters) for line in words.splitlines()))


def shown_ticks(axis: Axis) -> list[tuple[float, Text]]:
    """Return the place and label of each tick that is in view, in order."""
    low, high = sorted(axis.get_view_interval())
    ticks = zip(axis.get_majorticklocs(), axis.get_majorticklabels(), strict=False)
    shown = [(at, label) for at, label in ticks if low <= at <= high and label.get_text()]
    return sorted(shown, key=lambda tick: tick[0]) if axis.get_visible() else []


def has_names(axis: Axis) -> bool:
    """Say whether the ticks name things, so that a reader could not supply one that is left out."""
    return isinstance(axis.get_major_locator(), FixedLocator) and not all(
        _is_value(label.get_text(), at) for at, label in shown_ticks(axis)
    )


def _is_value(words: str, at: float) -> bool:
    try:
        return math.isclose(float(words), at, rel_tol=1e-6)
    except ValueError:
        return False


def _touch(labels: list[Text], margin: float = 0.15) -> bool:
    """Say whether neighbours overlap, with a `margin` at each end, as a share of their height."""
    boxes = [each.get_window_extent() for each in labels]
    gap = margin * min((box.height for box in boxes), default=0)
    return any(a.padded(gap, 0).overlaps(b.padded(gap, 0)) for a, b in pairwise(boxes))


def slant_names(axis: Axis, asked: float) -> None:
    """Turn the names along the bottom no further than keeps them apart, from the `asked` angle."""
    if len(ticks := shown_ticks(axis)) < 2:
        return
    labels = [label for _, label in ticks]
    _turn(labels, asked)
    if not has_names(axis) or not (asked or _touch(labels)):
        return
    places = axis.axes.get_xaxis_transform().transform([(at, 0) for at, _ in ticks])[:, 0]
    apart = np.abs(np.diff(places)).min() * 72 / axis.axes.figure.dpi  # in points
    angle, size = asked or 45, float(labels[0].get_fontsize())
    _turn(labels, angle if apart * abs(math.sin(math.radians(angle))) >= 1.1 * size else 90)


def _turn(labels: list[Text], angle: float) -> None:
    is_slanted = 0 < angle < 90
    for label in labels:
        label.set(rotation=angle, ha="right" if is_slanted else "center")
        label.set_rotation_mode("anchor" if is_slanted else "default")


def thin_ticks(axis: Axis) -> None:
    """Label only every second or third value if they touch. Names all stay, and shrink."""
    labels = [label for _, label in shown_ticks(axis)]
    if has_names(axis):
        if labels[0].get_rotation() in (0, 90):
            shrink(labels)
        return
    step = next(step for step in range(1, len(labels) + 2) if not _touch(labels[::step], 0.35))
    for index, label in enumerate(labels):
        label.set_visible(index % step == 0)


def shrink(texts: list[Text]) -> bool:
    """Make texts smaller, all alike, until none overlaps another. Say whether that was possible."""
    texts = [each for each in texts if each.get_text()]
    while len(texts) > 1:
        boxes = np.array([each.get_window_extent().get_points() for each in texts])
        reaches = (boxes[:, None, 0] < boxes[None, :, 1]).all(axis=2)
        if not np.triu(reaches & reaches.T, 1).any():
            break
        if min(float(each.get_fontsize()) for each in texts) <= _SMALLEST:
            return False
        for each in texts:
            each.set_fontsize(0.92 * float(each.get_fontsize()))
    return True
