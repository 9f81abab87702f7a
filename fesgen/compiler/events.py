"""Turns `When` and `sample` into one reaction, which a run repeats at an instant until nothing more happens."""

from typing import NamedTuple

import casadi as ca

from fesgen.compiler.flat import Event, Flat
from fesgen.modeling.declarations import Expr
from fesgen.modeling.statements import Assert, time

EARLY = 1e-12  # of the time, so that an instant on the grid of steps is not missed by rounding
PILED_UP = 0.1  # of the longest time between two firings


class Reaction(NamedTuple):
    origin: str
    trigger: Expr  # whose change a solver must locate
    fires: Expr
    changes: list[tuple[str, Expr, Expr]]  # the name, the variable and its new value
    is_busy: Expr  # whether it must be looked at again


def reactions_of(flat: Flat) -> list[Reaction]:
    """Of two that change one variable at once, the earlier wins."""
    reactions = [reaction for event in flat.events for reaction in _of_event(flat, event)]
    for name, (start, interval, origin) in flat.samples.items():
        tick, count = flat.discretes[name].symbol, flat.hidden("instants")
        is_due = time * (1 + EARLY) >= start + count * interval
        fires = ca.logic_and(is_due, tick == 0)
        changes = [(name, tick, fires), (name, count, count + fires)]
        reactions.append(Reaction(origin, is_due, 1, changes, ca.logic_or(fires, tick)))
        message = f"the interval of the sample in {origin} is not positive"
        flat.asserts.append(Assert(interval > 0, message, "out_of_range"))
    return reactions


def _of_event(flat: Flat, event: Event) -> list[Reaction]:
    held, was_true = event.condition != 0, flat.hidden("was_true", start=1.0)
    fires = ca.logic_and(held, was_true == 0)
    changes = [(name, variable, value) for name, (variable, value) in event.updates.items()]
    if event.updates.keys() - flat.discretes.keys():
        changes += _watch_for_piling_up(flat, event)
    memory = Reaction(event.origin, held, 1, [(event.origin, was_true, held)], 0)
    return [Reaction(event.origin, held, fires, changes, fires), memory]


def _watch_for_piling_up(flat: Flat, event: Event) -> list[tuple[str, Expr, Expr]]:
    """A ball whose bounces become too small to be seen would fall through the floor."""
    last, gap, longest = flat.hidden("fired_at", start=-1.0), flat.hidden("gap"), flat.hidden("longest_gap")
    has_stayed = ca.logic_and(event.condition, time - last > 2 * gap)
    is_lost = ca.logic_and(has_stayed, ca.logic_and(gap > 0, gap < PILED_UP * longest))
    message = (
        f"the events of {event.origin} came ever faster, until its condition stayed true. Give the model a way to "
        "come to rest, or use an EndStop"
    )
    flat.asserts.append(Assert(ca.logic_not(is_lost), message, "chattering"))
    since = ca.if_else(last < 0, 0, time - last)
    return [(event.origin, last, time), (event.origin, gap, since), (event.origin, longest, ca.fmax(longest, since))]
