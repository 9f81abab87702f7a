"""The look that all figures share. Nothing here touches pyplot or matplotlib's global settings."""

import io
import textwrap
import warnings

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# From the Okabe-Ito palette, whose colours stay distinct in the common kinds of colour blindness.
GROUP_COLOURS = {"gluteals": "#E69F00", "hamstrings": "#009E73", "gastrocnemius": "#CC79A7", "quadriceps": "#0072B2"}
FAILURE = "#D55E00"
MEASURED = "#222222"
TARGET = "#56B4E9"
SHADE = "#F0F0F0"
GRID = "#DDDDDD"
DOTS_PER_INCH = 130


def new_figure(title: str, width: float, height: float) -> Figure:
    """The size is in inches. The title may be a user's text."""
    figure = Figure(figsize=(width, height), layout="constrained")
    one_line = "".join(letter if letter.isprintable() else " " for letter in title)
    lines = textwrap.fill(one_line, int(9 * width), max_lines=2, placeholder=" …")
    figure.suptitle(lines, parse_math=False, usetex=False, fontweight="bold")
    return figure


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color=GRID, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.ticklabel_format(useOffset=False)  # 50.01 rpm, not 0.01 + 5e1


def png(figure: Figure) -> bytes:
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a title in a script that the font lacks
        figure.savefig(file, format="png", dpi=DOTS_PER_INCH)
    return file.getvalue()
