"""The names of time zones that tell their offset from UTC."""

import datetime

# In hours. CST, IST, EST, BST, PST, AST and CDT are left out, as each names several zones.
OFFSETS = {
    **dict.fromkeys(("UTC", "GMT", "Z", "WET"), 0),
    **{"WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3},
    **{"WAT": 1, "CAT": 2, "SAST": 2, "EAT": 3, "JST": 9, "KST": 9},
    **{"AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
    **{"EDT": -4, "MDT": -6, "MST": -7, "PDT": -7, "AKDT": -8, "AKST": -9, "HST": -10},
}


def name_of_offset(seconds: float) -> str:
    """Spell an offset as pandas reads it, such as "UTC+09:30"."""
    return str(datetime.timezone(datetime.timedelta(seconds=seconds)))
