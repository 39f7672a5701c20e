"""The largest input that the readers take. docs/input.md states the same figures."""

from statistics import median

MAX_BYTES = 500_000_000  # of a table, once unpacked
MAX_ROWS = 5_000_000  # read, and again once gaps are filled
MAX_COLUMNS = 2_000
MAX_LINE = 200_000  # bytes
MAX_FRAMES = 10_000_000  # of sound
MAX_SEGMENT_SAMPLES = 10_000_000


def check_size(size: float, limit: int, unit: str, name: str) -> None:
    """Refuse `name` if its `size`, counted in `unit`, is beyond `limit`."""
    if size > limit:
        raise ValueError(
            f"{name} has more than {limit:,} {unit}, which is the limit. "
            "Split it, or keep only the part that you need."
        )


def check_text(content: bytes, name: str) -> None:
    """Refuse text that is too large before it is decoded, which takes several times its size."""
    ends = content.count(b"\n")
    if b"\r" in content:
        ends = max(ends, content.count(b"\r") - content.count(b"\r\r\n"))
    is_ended = content[-4:].rstrip(b"\0").endswith((b"\n", b"\r"))
    check_size(ends - is_ended, MAX_ROWS, "rows", name)  # The first line is the header.
    start = 0
    while start + MAX_LINE < len(content):
        end = max(content.rfind(mark, start, start + MAX_LINE + 1) for mark in (b"\n", b"\r"))
        check_size(MAX_LINE + (end < 0), MAX_LINE, "bytes in a line", name)
        start = end + 1
    lines = content[: 20 * MAX_LINE].splitlines()[:200]
    cells = [
        max(len(line.split(mark)) for mark in (b",", b";", b"\t", b"|", None)) for line in lines
    ]
    check_size(median(cells), MAX_COLUMNS, "columns", name)
