"""Write R objects in R's text format, so that tests need no R."""

from typing import NamedTuple

import numpy as np

_TYPES = {"i": 13, "f": 14, "U": 16}
_LIST, _S4, _END, _OBJECT, _HAS_ATTRIBUTES = 19, 25, 254, 1 << 8, 1 << 9


class R(NamedTuple):
    """A vector, a list, or for None an S4 object, with its attributes."""

    value: object
    attributes: dict


def classed(value, *classes, **attributes):
    return R(
        value, {name.replace("__", "."): v for name, v in attributes.items()} | {"class": classes}
    )


def frame(columns, *classes, **attributes):
    first = next(iter(columns.values()))
    rows = np.arange(1, len(first.value if isinstance(first, R) else first) + 1)
    return classed(columns, *(classes or ["data.frame"]), row__names=rows, **attributes)


def rds(value):
    return "\n".join(map(str, ["A", 2, 262914, 131840, *_items(value), ""])).encode()


def _text(text):
    return [262153, len(text), text.replace(" ", "\\040")]


def _items(item):
    value, attributes = item if isinstance(item, R) else (item, {})
    if isinstance(value, dict):
        value, attributes = list(value.values()), {"names": tuple(value)} | attributes
    flags = _HAS_ATTRIBUTES * bool(attributes) + _OBJECT * ("class" in attributes)
    if value is None:
        yield _S4 + flags
    elif isinstance(value, list):
        yield from (_LIST + flags, len(value))
        for each in value:
            yield from _items(each)
    else:
        vector = np.ravel(value, order="F")
        yield from (_TYPES[vector.dtype.kind] + flags, len(vector))
        for each in vector.tolist():
            yield from _text(each) if isinstance(each, str) else [repr(each)]
    for name, each in attributes.items():
        yield from (1026, 1, *_text(name), *_items(each))
    if attributes:
        yield _END
