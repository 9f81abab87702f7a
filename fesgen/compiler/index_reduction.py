"""Index reduction: Pantelides' algorithm, then the choice of states."""

from dataclasses import dataclass

from fesgen.compiler.diagnose import listing
from fesgen.compiler.flat import Derivatives, Equation, Preference, Slot, Unknown
from fesgen.compiler.graph import symbols_in
from fesgen.compiler.states import choose_dummies
from fesgen.errors import ModelError

MOST_DIFFERENTIATIONS = 10


@dataclass
class IndexOne:
    equations: list[Equation]
    states: list[Slot]
    solved_for: list[Slot]


def reduce_index(unknowns: list[Unknown], equations: list[Equation], derivatives: Derivatives) -> IndexOne:
    for unknown in unknowns:
        if unknown.preference == Preference.PREFERRED:
            unknown.preferred_orders.add(0)
        for order in range(max(unknown.preferred_orders, default=-1) + 1):
            derivatives.of_variable(unknown, order + 1)  # only a variable with a derivative can become a state
    while True:
        system = _with_present_derivatives(unknowns, equations, derivatives)
        if not (passed_over := _passed_over(unknowns, equations, derivatives, set(system.states))):
            return system
        for unknown in passed_over:
            derivatives.of_variable(unknown, len(unknown.chain))


def _passed_over(
    unknowns: list[Unknown], equations: list[Equation], derivatives: Derivatives, states: set[Slot]
) -> list[Unknown]:
    """Variables that would be better states, but were differentiated too few times to stand in for those chosen."""
    longest = max((len(unknown.chain) for unknown in unknowns), default=0)
    found = [
        unknown
        for unknown in unknowns
        if len(unknown.chain) < longest and any((unknown, order) not in states for order in unknown.preferred_orders)
    ]
    # As a joint's angle is to the orientations of its two frames.
    ties = []
    for equation in equations:
        slots = derivatives.incidence(equation.residual) if equation.is_constraint else []
        if len(slots) < 2 or len(slots) < len(symbols_in(equation.residual)) or any(order for _, order in slots):
            continue
        least, *others = sorted((unknown for unknown, _ in slots), key=lambda unknown: len(unknown.chain))
        ties.append([least, *others])
        is_better = any((other, 0) in states and other.preference < least.preference for other in others)
        if is_better and len(least.chain) < len(others[0].chain):
            found.append(least)
    # A closed form says that its variables follow from others, as hip and knee do from the crank and an ankle.
    for state in (unknown for unknown in unknowns if unknown.has_closed_form and (unknown, 0) in states):
        rivals = [other for other in _tied_to(state, ties) if len(other.chain) < len(state.chain)]
        found += [other for other in rivals if not other.has_closed_form and other.preference >= state.preference][:1]
    return list(dict.fromkeys(found))


def _tied_to(unknown: Unknown, ties: list[list[Unknown]]) -> list[Unknown]:
    """Directly or through others, the nearest first."""
    reached = [unknown]
    for current in reached:
        reached += {other: None for tie in ties if current in tie for other in tie if other not in reached}
    return reached


def _with_present_derivatives(unknowns: list[Unknown], equations: list[Equation], derivatives: Derivatives) -> IndexOne:
    families = [[equation] for equation in equations]
    highest = _differentiate(unknowns, families, derivatives)
    dummies = choose_dummies(families, highest)
    slots = [(unknown, order) for unknown in unknowns for order in range(highest[unknown] + 1)]
    is_state = {
        (unknown, order): order < highest[unknown] and (unknown, order + 1) not in dummies for unknown, order in slots
    }
    return IndexOne(
        [equation for family in families for equation in family],
        [slot for slot in slots if is_state[slot]],
        [slot for slot in slots if not is_state[slot]],
    )


def _differentiate(
    unknowns: list[Unknown], families: list[list[Equation]], derivatives: Derivatives
) -> dict[Unknown, int]:
    """Extend each family with derivatives of its equation until all can be matched to highest derivatives."""
    incidence = [derivatives.incidence(family[0].residual) for family in families]
    highest = {unknown: len(unknown.chain) - 1 for unknown in unknowns}
    solver: dict[Unknown, int] = {}

    def augment(index: int, seen_equations: list[int], seen_unknowns: dict[Unknown, None]) -> bool:
        seen_equations.append(index)
        candidates = [unknown for unknown, order in incidence[index] if order == highest[unknown]]
        for unknown in sorted(candidates, key=solver.__contains__):
            if unknown not in seen_unknowns:
                seen_unknowns[unknown] = None
                if unknown not in solver or augment(solver[unknown], seen_equations, seen_unknowns):
                    solver[unknown] = index
                    return True
        return False

    for start in range(len(families)):
        while True:
            seen_equations: list[int] = []
            seen_unknowns: dict[Unknown, None] = {}
            if augment(start, seen_equations, seen_unknowns):
                break
            if len(families[start]) > MOST_DIFFERENTIATIONS:
                origins = listing((families[index][0].origin for index in seen_equations), separator="; ")
                raise ModelError(f"The model is singular: these repeat or contradict others: {origins}. Remove one.")
            for unknown in seen_unknowns:
                highest[unknown] += 1
                derivatives.of_variable(unknown, highest[unknown])
            for index in seen_equations:
                families[index][0].is_constraint, last = True, families[index][-1]
                families[index].append(Equation(derivatives.of(last.residual, last.origin), last.origin))
                incidence[index] = derivatives.incidence(families[index][-1].residual)
    return highest
