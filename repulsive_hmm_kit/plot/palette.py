"""The colours: one for each state, and others that no state has."""

from itertools import cycle, islice

from ..support.arguments import whole_number

# Six of Okabe and Ito's. Each later one is the farthest from all before it, in the worst of normal
# vision and simulated protanopia, deuteranopia and tritanopia.
_STATES = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#662200"),
    *("#553355", "#AACC77", "#332288", "#AA5533", "#9988FF", "#EEBBDD", "#774444"),
    *("#88CC99", "#992288", "#6655CC", "#BB9944", "#EEBB55", "#77AA66"),
)
_RUNS = ("#3D4F66", "#C2A878", "#8C4A6B", "#8FBFB8", "#1A1A1A", "#A9A3D9")

INK = "#222222"
SLATE = _RUNS[0]
GREY = "#8A8A8A"
PALE = "#D9D9D9"
ALERT = "#B2182B"
DOUBT = "#FCEFA8"
SHADES = "bone_r"


def colors(n_states: int) -> list[str]:
    """Return the colours of states 1 to `n_states`, for figures of your own.

    A state has the same colour in every plot, whatever the number of states. The colours were
    chosen to stay apart under colour blindness, and repeat after twenty.

    Parameters
    ----------
    n_states : int

    Returns
    -------
    list of str
        Hexadecimal codes, such as "#0072B2".
    """
    return list(islice(cycle(_STATES), whole_number("n_states", n_states, 1)))


def run_colors(count: int) -> list[str]:
    """Return colours for chains, runs or priors, which must not be taken for states."""
    return list(islice(cycle(_RUNS), count))
