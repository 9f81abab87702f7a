"""The look that all figures share. Nothing here touches pyplot or matplotlib's global settings."""

import io
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Patch

# From the Okabe-Ito palette, whose colours stay distinct in the common kinds of colour blindness.
GROUP_COLOURS = {"gluteals": "#E69F00", "hamstrings": "#009E73", "gastrocnemius": "#CC79A7", "quadriceps": "#0072B2"}
FAILURE = "#D55E00"
MEASURED = "#222222"
TARGET = "#56B4E9"
SHADE = "#F0F0F0"
GRID = "#DDDDDD"
FAINT = "#777777"
DOTS_PER_INCH = 130


class _Picture(Figure):
    """A notebook shows it by itself, with no need for pyplot."""

    def _repr_png_(self) -> bytes:
        return png(self)


def new_figure(title: str, width: float, height: float) -> Figure:
    """The size is in inches. The title may be a user's text."""
    figure = _Picture(figsize=(width, height), layout="constrained")
    one_line = "".join(letter if letter.isprintable() else " " for letter in title)
    lines = textwrap.fill(one_line, int(9 * width), max_lines=2, placeholder=" …")
    figure.suptitle(lines, parse_math=False, usetex=False, fontweight="bold")
    return figure


def tidy(axes: Axes) -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color=GRID, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.ticklabel_format(useOffset=False)  # 50.01 rpm, not 0.01 + 5e1


@contextmanager
def any_script() -> Iterator[None]:
    """A title may be in a script that the font lacks."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def png(figure: Figure) -> bytes:
    file = io.BytesIO()
    with any_script():
        figure.savefig(file, format="png", dpi=DOTS_PER_INCH, pil_kwargs={"compress_level": 3})
    return file.getvalue()


def labelled(panels: Iterable[Axes]) -> list[Artist]:
    """One artist for each label."""
    artists = [artist for axes in panels for artist in axes.get_legend_handles_labels()[0]]
    return list({artist.get_label(): artist for artist in artists}.values())


def legend_below(figure: Figure, handles: Sequence[Artist], columns: int, title: str = "") -> None:
    legend = figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
    legend.set_title(title, FontProperties(size=9))
    legend.get_title().set_multialignment("center")


def group_patches() -> list[Artist]:
    return [Patch(color=colour, label=group) for group, colour in GROUP_COLOURS.items()]
