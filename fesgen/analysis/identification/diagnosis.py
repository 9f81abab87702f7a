"""Finds out, before any fit, whether a log's signs and angles are those of the model."""

import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
from scipy.optimize import nnls

from fesgen.analysis.identification.response import Response
from fesgen.analysis.identification.trials import Trials, positions
from fesgen.anatomy import CHANNELS
from fesgen.errors import FesgenError
from fesgen.units import DEG

# Misfits, as a share of the response (assumptions).
NOTICEABLE = 0.06
SUSPICIOUS = 0.15
HOPELESS = 0.5


def check_conventions(strong: dict[int, Trials], responses: dict[int, Response]) -> list[str]:
    """`strong` has each channel's trials at its widest pulses, less the resting load. Lesser doubts become notes."""
    axes = next(iter(strong.values())).measured.shape[1]
    size = {channel: np.linalg.norm(trials.measured, axis=1).sum() for channel, trials in strong.items()}

    def misfits(signs: tuple[int, ...] = (1,), direction: int = 1, shift: float = 0) -> dict[int, float]:
        return {
            channel: _misfit(responses[channel], direction * trials.angle + shift, trials.measured * signs)
            for channel, trials in strong.items()
        }

    def overall(found: dict[int, float]) -> float:
        return float(np.average(list(found.values()), weights=list(size.values())))

    own = misfits()
    if overall(own) > SUSPICIOUS:
        tried = [(overall(misfits(*change)), text) for change, text in _other_conventions(axes)]
        best = min(misfit for misfit, _ in tried)
        if best < overall(own) / 2 and best < 2 * SUSPICIOUS:
            simplest = next(text for misfit, text in tried if misfit <= 1.3 * best + 0.01)
            raise FesgenError(f"The log does not fit the model as it is, but it would if {simplest}")
    _check_names(strong, responses, own)
    if not positions(angles := np.concatenate([trials.angle for trials in strong.values()])).any():
        return [
            f"The test has one crank angle, {angles[0] / DEG % 360:.0f}°. That gives the force there, but cannot check "
            "the angle's zero, nor show how the force varies. `fesgen identify --plan RIDE` gives angles."
        ]
    if overall(own) > NOTICEABLE:
        best, shift = min((overall(misfits(shift=shift * DEG)), shift) for shift in (-20, -15, -10, -5, 5, 10, 15, 20))
        if best < overall(own) / 2:
            return [
                f"The log would fit much better with {shift:+}° added to the angle. Check its zero and the geometry."
            ]
    return []


def _check_names(strong: dict[int, Trials], responses: dict[int, Response], own: dict[int, float]) -> None:
    for pair in combinations(strong, 2):
        worst = max(own[channel] for channel in pair)
        exchanged = (_misfit(responses[a], strong[b].angle, strong[b].measured) for a, b in (pair, pair[::-1]))
        if worst > SUSPICIOUS and max(exchanged) < min(worst / 2, 2 * SUSPICIOUS):
            raise FesgenError(
                f"The log would fit the model if {CHANNELS[pair[0]]} and {CHANNELS[pair[1]]} were exchanged. "
                "Check the channels' names and cables."
            )
    if wrong := [CHANNELS[channel] for channel, misfit in own.items() if misfit > HOPELESS]:
        raise FesgenError(
            f"The response of {', '.join(wrong)} does not follow the crank angle as those muscles can. Check the "
            "channels' names and sides, the sensor's sign, the angle's zero and direction, and the ride's geometry."
        )


def _other_conventions(axes: int) -> Iterator[tuple[tuple, str]]:
    """The simplest first."""
    if axes == 1:
        yield ((-1,),), "the torque's sign were reversed. It must be positive forward; see --reverse crank_torque."
    else:
        wanted = "It must be that of the foot on the pedal, x forward and y up; see"
        yield ((-1, -1),), f"the force's sign were reversed. {wanted} --reverse force_x --reverse force_y."
        for signs, axis in (((-1, 1), "x"), ((1, -1), "y")):
            yield (signs,), f"the sign of the force's {axis} were reversed. {wanted} --reverse force_{axis}."
    yield ((1,), 1, 180 * DEG), "left and right were exchanged, or 180° were added to the angle (--angle-zero-deg)."
    for direction, text in ((1, "about {}° were added to the angle"), (-1, "the angle were about {}° less its value")):
        for shift in range(0, 360, 15):
            remedy = "It must be 0 with the right pedal at the top, and rise going forward; see --angle-zero-deg"
            yield ((1,), direction, shift * DEG), f"{text.format(shift)}. {remedy} and --angle-direction."


def _misfit(response: Response, angles: np.ndarray, measured: np.ndarray) -> float:
    """Of the best muscles that only pull, with a flat or a full torque–angle curve. The worst trials do not count."""
    shapes, kept = response.shapes(angles), np.arange(len(angles))
    for share in (0.9, 0.8, 0.8):
        strengths = nnls(shapes[kept].reshape(-1, shapes.shape[-1]), measured[kept].ravel())[0]
        errors = np.linalg.norm(shapes @ strengths - measured, axis=1)
        kept = np.argsort(errors)[: math.ceil(share * len(angles))]
    return float(np.quantile(errors, 0.6) / max(np.quantile(np.linalg.norm(measured, axis=1), 0.6), 1e-12))
