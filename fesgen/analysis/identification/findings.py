"""Solves a problem, and says what it determines: values from the simplest good form, intervals from the richest."""

from collections import ChainMap
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fesgen.analysis.identification.estimator import Fit
from fesgen.analysis.identification.linearised import CLEAR_LOSS, Linearised
from fesgen.analysis.identification.unknowns import ASSUMED, Measurement, Quantity, Unknown, moved
from fesgen.figures.panel import Panel


@dataclass(frozen=True)
class Estimate:
    """A fitted value with its unit. `low` and `high` bound its 95 % confidence interval."""

    value: float
    low: float
    high: float
    unit: str

    def shifted(self, by: float) -> "Estimate":
        return Estimate(self.value + by, self.low + by, self.high + by, self.unit)


@dataclass
class Findings:
    estimates: dict[str, Estimate] = field(default_factory=dict)
    undetermined: dict[str, str] = field(default_factory=dict)  # with the measurement that would settle it
    changes: dict[str, Any] = field(default_factory=dict)  # of the ride's keys
    forms: dict[str, bool] = field(default_factory=dict)  # whether each that was tried is used
    predictions: dict[str, dict[str, Any]] = field(default_factory=dict)  # errors on parts that were not fitted
    notes: list[str] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)

    def give_up(self, table: str, remedy: str) -> None:
        for known in (self.estimates, self.undetermined, self.changes):
            for key in [key for key in known if key.startswith(f"{table}.")]:
                del known[key]
        self.undetermined[table] = remedy


class Problem(NamedTuple):
    """What a log offers. `conclude` is called after the fit, to check it, and to add its pictures and notes."""

    measurements: list[Measurement]
    unknowns: list[Unknown]  # in the order in which they are given up
    conclude: Callable[[Fit, Findings], None]


def estimate(fit: Fit, found: Findings) -> None:
    fit.solve(fit.of_forms(""))
    simple, fitted = fit.x, ~fit.of_forms(ASSUMED)
    for _ in range(2):
        fit.learn_noise(fitted)
        fit.solve(fitted, 12)
    rich, forms = Linearised(fit), {u.form: fit.of_forms(u.form) for u in fit.unknowns if u.form not in ("", ASSUMED)}
    free = fit.of_forms("", *rich.best_forms(fit.of_forms(""), forms))
    blind = _blind(fit, rich, fitted, fitted & ~free)
    fit.solve_from([simple, np.where(free, rich.x, 0)], free, 10)
    blind |= _blind(fit, Linearised(fit), free, free)

    simple, fit.x = fit.x, rich.x
    for index, unknown in blind.items():
        fit.unknowns[index], fit.x[index], fitted[index] = unknown, 0, False
    fit.solve(fitted, 10)
    fit.learn_noise(fitted)
    rich = Linearised(fit)
    chosen = rich.best_forms(fit.of_forms("") & fitted, {form: own & fitted for form, own in forms.items()})
    found.forms |= {form: form in chosen or found.forms.get(form, False) for form in forms}
    free = fit.of_forms("", *chosen) & fitted
    # Of an optional form, it is no news that a part keeps the ride's value.
    doubtful = [*(u for u in _hold_the_doubtful(fit, rich, free) if not u.form), *blind.values()]
    fit.solve_from([np.where(free, x, 0) for x in (simple, rich.x)], free, 15)
    _report(fit, rich, free, doubtful, found)


def _value(fit: Fit, quantity: Quantity, x: np.ndarray) -> tuple[float, np.ndarray]:
    """And its slopes."""
    numbers, nudges = fit.nudged(x, np.ones(len(x), dtype=bool))
    usual = (measurement.numbers for measurement in fit.measurements)
    values = quantity.of(ChainMap(numbers, *usual, fit.ride)) + np.zeros(len(x) + 1)  # type: ignore[arg-type]
    return float(values[0]), (values[1:] - values[0]) / nudges


def _blind(fit: Fit, near: Linearised, free: np.ndarray, judged: np.ndarray) -> dict[int, Unknown]:
    """Saturations that may lie beyond the widest pulse. Just below that, the slopes would feign a precision."""
    blind = {}
    for index, unknown in enumerate(fit.unknowns):
        if not judged[index] or unknown.blind_from == np.inf:
            continue
        x, edge, doubt = near.x[index], unknown.at(unknown.blind_from), near.doubt(free, np.eye(len(free))[index])
        if x >= edge or (x + doubt >= edge and not (judged is free and _fits_worse(fit, free, index, edge))):
            # Noise can hide a level end of the last tenth.
            is_refuted = (x >= edge or x > doubt) and unknown.moves[0].usual < 0.9 * unknown.blind_from
            usual = unknown.blind_from if is_refuted else unknown.moves[0].usual
            blind[index] = replace(unknown, moves=(unknown.moves[0]._replace(usual=usual),))
    return blind


def _fits_worse(fit: Fit, free: np.ndarray, index: int, x: float) -> bool:
    """With one unknown held there. Across a corner of the recruitment, no linearisation can tell."""
    best, cost, others = fit.x, fit.solve(free, 1), np.arange(len(free)) != index
    fit.x = np.where(others, best, x)
    rise, fit.x = fit.solve(free & others, 5) - cost, best
    return rise > max(CLEAR_LOSS * cost, 1)


def _hold_the_doubtful(fit: Fit, rich: Linearised, free: np.ndarray) -> list[Unknown]:
    """However wide its interval, a value is better than the ride's if the log speaks against that."""
    held = []
    for index, unknown in enumerate(fit.unknowns):
        if not (free[index] and unknown.reports):
            continue
        quantity, best, others = unknown.reports[0], rich.optimum(free), free & (np.arange(len(free)) != index)
        value, slopes = _value(fit, quantity, np.clip(best, fit.low, fit.high))
        doubt, then = np.hypot(rich.doubt(free, slopes), quantity.least), rich.optimum(others)
        is_wide = doubt > max(unknown.useful[0], unknown.useful[1] * abs(value))
        is_inside = [(x > fit.low - 1e-3) & (x < fit.high + 1e-3) for x in (best, then)]
        is_refuted = abs(slopes[index] * best[index]) > doubt or not (is_inside[1] | ~is_inside[0]).all()
        if is_wide and not is_refuted and (quantity.least > doubt / 2 or not rich.matters(free, index, best[index])):
            free[index] = False
            held.append(unknown)
    return held


def _report(fit: Fit, rich: Linearised, free: np.ndarray, doubtful: list[Unknown], found: Findings) -> None:
    fitted = [unknown for unknown, is_free in zip(fit.unknowns, free, strict=True) if is_free and unknown.reports]
    numbers = moved(fit.unknowns, fit.x)
    found.changes |= {move.key: float(numbers[move.key]) for unknown in fitted for move in unknown.moves}
    for unknown in fitted:
        found.undetermined.pop(unknown.name, None)  # by another of the logs
    for unknown in doubtful:
        found.undetermined[unknown.name] = unknown.remedy
        key, usual, *_ = unknown.moves[0]
        if any(one.numbers.get(key, usual) != usual for one in fit.measurements):
            found.changes[key] = usual
    for quantity in [*(q for u in fitted for q in u.reports), *(q for u in doubtful for q in u.instead)]:
        value, (middle, slopes) = _value(fit, quantity, fit.x)[0], _value(fit, quantity, rich.x)
        doubt = np.hypot(rich.doubt(np.ones(len(free), dtype=bool), slopes), quantity.least)
        ends = np.sort([middle, value]) + np.array([-doubt, doubt])
        if quantity.is_factor:
            ends = np.sort([middle, value]) * np.exp(np.array([-1, 1]) * min(doubt / middle, 20))
        low, high = np.clip(ends, quantity.low, quantity.high).round(9).tolist()
        found.estimates[quantity.name] = Estimate(round(value, 9), low, high, quantity.unit)
    found.notes += filter(None, (_trade(fit, rich, unknown, fitted) for unknown in doubtful if not unknown.instead))


def _trade(fit: Fit, rich: Linearised, held: Unknown, fitted: list[Unknown]) -> str:
    """Names the fitted value that rests most on one that was not determined, if any does."""
    everything, own = np.ones(len(fit.x), dtype=bool), fit.named([held.name])
    slopes = {u.reports[0].name: _value(fit, u.reports[0], rich.x)[1] for u in fitted}
    ratios = {name: rich.doubt(~own, one) / max(rich.doubt(everything, one), 1e-30) for name, one in slopes.items()}
    if not ratios or ratios[name := min(ratios, key=ratios.__getitem__)] > 0.5:
        return ""
    value = _value(fit, held.reports[0], fit.x)[0]
    return (
        f"The log gives {name} only together with {held.name}: with that at {value:.3g}, it is known to "
        f"±{rich.doubt(~own, slopes[name]):.2g}."
    )


def robust_sigma(residuals: np.ndarray) -> float:
    return 1.4826 * float(np.median(np.abs(residuals))) if residuals.size else 0.0
