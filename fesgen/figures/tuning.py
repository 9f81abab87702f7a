"""The picture of a tuning: the errors of the riders that the search did not see, before and after."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from fesgen.figures import style


def tuning_figure(title: str, name: str, errors: Mapping[str, np.ndarray]) -> Figure:
    """`errors` has each rider's value of the summary's figure `name`, and NaN for one who failed."""
    figure = style.new_figure(f"Tuning of {title}", 7, 4.4)
    axes = figure.subplots()
    for (label, own), colour in zip(errors.items(), (style.FAINT, style.GROUP_COLOURS["quadriceps"]), strict=True):
        finished = np.sort(own[np.isfinite(own)])
        if failed := len(own) - len(finished):
            label += f" ({failed} failed)"
        axes.step(finished, 100 * np.arange(1, len(finished) + 1) / len(own), where="post", color=colour, label=label)
    axes.set(xlabel=name, ylabel="Simulated riders with at most this error (%)", ylim=(0, 102))
    axes.set_xlim(left=0)
    axes.legend(frameon=False)
    style.tidy(axes)
    return figure
