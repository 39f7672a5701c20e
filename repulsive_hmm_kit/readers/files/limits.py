"""The largest input that the readers take. docs/input.md states the same figures."""

MAX_BYTES = 500_000_000  # of a table, once unpacked
MAX_ROWS = 5_000_000  # read, and again once gaps are filled
MAX_COLUMNS = 2_000
MAX_LINE = 200_000  # characters, among the lines that show the layout
MAX_FRAMES = 10_000_000  # of sound
MAX_SEGMENT_SAMPLES = 10_000_000


def check_size(size: float, limit: int, unit: str, name: str) -> None:
    """Refuse `name` if its `size`, counted in `unit`, is beyond `limit`."""
    if size > limit:
        raise ValueError(
            f"{name} has more than {limit:,} {unit}, which is the limit. "
            "Split it, or keep only the part that you need."
        )
