"""Sorts out the states that need no Runge-Kutta stages: linear lags, which have a closed form, and slow ones."""

from typing import NamedTuple

import casadi as ca

from fesgen.compiler.graph import is_affine, symbols_in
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


def lag_after(seconds: Expr, state: Expr, slope: Expr, decay: Expr) -> Expr:
    """Exact, since what drives the lag is held through the step."""
    spent = decay * seconds
    series = 1 - spent / 2 * (1 - spent / 3 * (1 - spent / 4))
    return state + seconds * ca.if_else(ca.fabs(spent) < 1e-3, series, (1 - ca.exp(-spent)) / spent) * slope
