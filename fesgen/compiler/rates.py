"""Sorts out the states that need no Runge-Kutta stages: linear lags, which have a closed form, and slow ones."""

from typing import Any, NamedTuple

import casadi as ca

from fesgen.compiler.graph import is_affine, substitute, symbols_in
from fesgen.compiler.model import Model
from fesgen.modeling.declarations import Expr


class Rates(NamedTuple):
    """Each has indices of states."""

    staged: list[int]
    lags: dict[int, Expr]  # with one over the time constant, which may be 0 or negative
    slow: list[int]


def sorted_states(model: Model, states: list[Expr], slopes: list[Expr], time: Expr, parameters: Expr) -> Rates:
    moving, fixed = {symbol.element_hash() for symbol in (time, *states)}, set(symbols_in(parameters))
    rates = Rates([], {}, [])
    for index, (name, state, slope) in enumerate(zip(model.states, states, slopes, strict=True)):
        if moving.intersection(symbols_in(slope)) <= {state.element_hash()}:
            decay = -ca.densify(ca.jacobian(slope, state))
            if fixed.issuperset(symbols_in(decay)) and is_affine(slope, decay, state):
                rates.lags[index] = decay
                continue
        (rates.slow if getattr(model.variables.get(name), "slow", False) else rates.staged).append(index)
    return rates


def courses(rates: Rates, states: list[Expr], slopes: list[Expr], step: Expr) -> dict[int, tuple[Expr, Expr]]:
    """For each state that is not staged, its values in the middle and at the end of the step.

    A lag's are exact, since what drives it is held. A slow state moves in a straight line, at the rate that it will
    have in the middle of the step, with the lags at their means and all else as it is at the start.
    """
    found: dict[int, Any] = {
        index: tuple(states[index] + span * _covered(decay * span) * slopes[index] for span in (step / 2, step))
        for index, decay in rates.lags.items()
    }
    means = [
        states[index] + step * _covered_on_average(decay * step) * slopes[index] for index, decay in rates.lags.items()
    ]
    for index in rates.slow:
        rate = slopes[index] * (1 + step / 2 * ca.jacobian(slopes[index], states[index]))
        [rate] = substitute([rate], [states[lag] for lag in rates.lags], means)
        found[index] = (states[index] + step / 2 * rate, states[index] + step * rate)
    return dict(sorted(found.items()))


def _covered(spent: Expr) -> Expr:
    """How far a lag gets in so many time constants, as a share of how far its first slope would take it."""
    series = 1 - spent / 2 * (1 - spent / 3 * (1 - spent / 4))
    return ca.if_else(ca.fabs(spent) < 1e-3, series, (1 - ca.exp(-spent)) / spent)


def _covered_on_average(spent: Expr) -> Expr:
    return ca.if_else(ca.fabs(spent) < 1e-3, 1 / 2 - spent / 6, (1 - _covered(spent)) / spent)
