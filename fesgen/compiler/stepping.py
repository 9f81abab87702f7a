"""Arranges a model, and the controller that drives it, as the functions that the time loop calls.

Once a run:         `constants` gives c, all that depends on parameters and the step alone. The others take c first.
Once a step:        `begin` makes the updates, checks for failures, and gives the first Runge-Kutta slope.
Three times a step: `stage` gives the other slopes, from what `begin` found to be held through the step.
Before those:       `newton_0` and so on give the steps of the iterations, if the model has any.
For new inputs:     `steady` gives what `begin` needs of them alone.
Once a sample:      `sense` gives the controller's inputs, and `control` is its step.
After a step:       `flowing` gives the delays' sources in its middle, and `react` is a round of the events.
When asked:         `delays`, `record` and `summary`; and for a caller who commands the outputs, `watch`.

With approximations, `begin` also takes the lags and the slow states to the step's end, `whole` gives the slopes of all
states for measuring the error, and `periodic` gives the columns of the angle table.

An adaptive loop has no stages, and `begin` only updates and checks. Its solver calls `rate` and `margins` with the
switches held where `positions` found them at the last event.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from fesgen.compiler.flat import IS_ADAPTIVE
from fesgen.compiler.graph import column, entries, substitute, symbols_in
from fesgen.compiler.hoist import hoist, share_divisions
from fesgen.compiler.model import Cause, Model, chosen_variables, internals, own_inputs
from fesgen.compiler.periodic import AngleTable, tabulate
from fesgen.compiler.rates import Rates, courses, sorted_states
from fesgen.compiler.sampled import ELAPSED, Sampled
from fesgen.compiler.switches import hold_switches
from fesgen.compiler.timed import Timed, timed_parts
from fesgen.compiler.wires import Wire, wires_between
from fesgen.modeling.declarations import Expr

HORIZONS = (1, 16, 256, 4096)  # steps over which the loop adds up its integration errors
DIVERGED = Cause(
    "diverged", "the run diverged: a state is no longer a finite number. Shorten the step or lower the gains"
)
ENDLESS = "go on without end at this instant. An update must make its own condition false, and leave it so"
CHATTERS = "chatters: each side of it pushes towards the other. Give it hysteresis with a When, or use DryFriction"
STUCK = "at this tolerance. It may grow without bound, or its rate may be no number beyond this point"


class Adaptive(NamedTuple):
    read_z: tuple[int, ...]  # the entries of z, and of u, at whose change the solver must begin again
    read_u: tuple[int, ...]
    is_forced: bool  # whether the time itself is in the equations
    # Failures of the solver's: one for each margin, one for each state, and the last.
    chattering: int
    stuck: int


@dataclass(frozen=True)
class Loop:
    functions: dict[str, ca.Function]
    model: Model
    controller: Sampled | None
    columns: tuple[str, ...]
    summary: tuple[str, ...]
    wires: tuple[Wire, ...]
    failures: tuple[Cause, ...]  # a failure's number in C is its position here plus one
    staged: tuple[int, ...]  # the states that Runge-Kutta's stages move
    table_angle: int | None  # the state in which the angle table is looked up, if there is one
    driving: tuple[int, ...]  # the inputs that move the model, unlike those that are only sampled
    timed: Timed | None
    adaptive: Adaptive | None
    watched: tuple[str, ...] | None


class Control(NamedTuple):
    block: Sampled
    bind: ca.Function  # the block's parameters from the model's
    stop_at_fault: bool = True
    watched: tuple[str, ...] | None = None  # if the block is a relay: the variables that its caller reads


class _Part(NamedTuple):
    """A function to be, with its arguments and results by the names that they get in C."""

    arguments: dict[str, Expr]
    results: dict[str, Expr]


def arrange(
    model: Model,
    columns: Sequence[str],
    summary: Sequence[str] = (),
    control: Control | None = None,
    approximate: bool = False,
    adaptive: bool = False,
) -> Loop:
    """A model that iterates is never approximated, since its roots follow all its states."""
    inner, faults = internals(model), ca.SX.sym("faults")
    plant = _Plant(model, approximate and not adaptive and not inner.newton)
    checks = plant.checks(adaptive)
    if control and control.stop_at_fault:
        checks += _fault_checks(control.block, faults)
    conditions, failures = [holds for holds, _ in checks], [cause for _, cause in checks]
    parts = {
        "delays": _Part(plant.state, {"seconds": inner.delay_times(*plant.arguments)}),
        "record": _Part(plant.state, {"row": plant.variables(columns)}),
        "summary": _Part(plant.state, {"row": plant.variables(summary)}),
    }
    if inner.events:
        *after, busy = entries(inner.events.react(*plant.arguments))
        parts["react"] = _Part(plant.state, {"after": column(after), "busy": ca.if_else(busy, len(failures) + busy, 0)})
        failures += [Cause("chattering", f"the events of {origin} {ENDLESS}") for origin in inner.events.origins]
    solver = None
    if adaptive:
        solver = _add_solver_parts(plant, parts, failures)
        parts["begin"] = _Part(plant.state | {"faults": faults}, plant.checked(conditions))
    else:
        parts |= _stepping_parts(plant, faults, conditions)
    wires: list[Wire] = []
    if control:
        wires = wires_between(model, control.block)
        parts |= {"sense": _sense(plant, control.block), "control": _control(control.block, control.bind(plant.p))}
    if (watched := control.watched if control else None) is not None:
        parts["watch"] = _Part(plant.state, {"row": plant.variables(watched)})
    driven = plant.driven()
    read = set(symbols_in(column([*driven.values(), plant.sources])))
    return Loop(
        functions=_with_constants(parts, plant.p, plant.h),
        model=model,
        controller=control.block if control else None,
        columns=tuple(columns),
        summary=tuple(summary),
        wires=tuple(wires),
        failures=tuple(failures),
        staged=tuple(plant.rates.staged),
        table_angle=plant.table.state if plant.table else None,
        driving=tuple(index for index, key in enumerate(symbols_in(plant.u)) if key in read),
        timed=timed_parts(driven, plant.t, plant.p),
        adaptive=solver,
        watched=watched,
    )


def _stepping_parts(plant: "_Plant", faults: Expr, conditions: list[Expr]) -> dict[str, _Part]:
    staged = {"t": plant.t, "x": plant.x, "roots": plant.roots, "held": plant.held, "periodic": plant.periodic}
    begin, steady = plant.without_steady(plant.begin(faults, conditions), faults)
    parts = {"steady": steady, "begin": begin, "stage": _Part(staged, {"slope": plant.stage_slope})}
    if plant.unstaged:
        parts["whole"] = _Part(plant.state | {"periodic": plant.periodic}, {"slope": column(plant.slopes)})
    if table := plant.table:
        parts["periodic"] = _Part({"angle": plant.x[table.state]}, {"values": table.functions})
    if plant.inner.flowing:
        parts["flowing"] = _Part(plant.state, {"sources": plant.flowing()})
    for index, newton in enumerate(plant.inner.newton):
        parts[f"newton_{index}"] = _Part(plant.state, {"step": newton(*plant.arguments)})
    return parts


def _add_solver_parts(plant: "_Plant", parts: dict[str, _Part], failures: list[Cause]) -> Adaptive:
    inner, arguments = plant.inner, plant.arguments
    triggers = inner.events.triggers(*arguments) if inner.events else column([])
    groups = [column(plant.slopes), plant.flowing(), triggers, *(newton(*arguments) for newton in inner.newton)]
    varying = column([plant.t, plant.x, plant.roots, plant.u])
    held = hold_switches(groups, varying, inner.switches(*arguments), inner.switch_origins)
    rate, flowing, _, *steps = held.groups
    results = {"rate": rate, "flowing": flowing, "positions": held.positions, "margins": held.margins}
    for name, result in (results | {f"newton_{index}": step for index, step in enumerate(steps)}).items():
        parts[name] = _Part(plant.state | {"switches": held.symbols}, {"result": result})

    chattering = len(failures) + 1
    failures += [Cause("chattering", f"a switch in {origin or 'the model'} {CHATTERS}") for origin in held.origins]
    stuck = len(failures) + 1
    failures += [Cause("no_progress", f"the solver cannot follow {name} {STUCK}") for name in plant.model.states]
    failures.append(Cause("no_progress", "the events are too many for the solver. Shorten the step"))
    read = set(symbols_in(column([rate, flowing, held.margins, *steps, plant.x])))
    read_z, read_u = (tuple(i for i, key in enumerate(symbols_in(one)) if key in read) for one in (plant.z, plant.u))
    return Adaptive(read_z, read_u, ca.depends_on(column([rate, *steps]), plant.t), chattering, stuck)


class _Plant:
    """The model's functions on one set of symbols. z is the states followed by the discrete variables."""

    def __init__(self, model: Model, approximate: bool) -> None:
        self.model, self.inner, self.h = model, internals(model), ca.SX.sym("h")
        self.t, self.x, self.d, self.u, self.p = self.arguments = model.rhs.sx_in()
        self.z, self.states = column([self.x, self.d]), entries(self.x)
        first_root = len(model.discretes) - sum(self.inner.root_counts)
        discretes, self.roots = column(entries(self.d)[:first_root]), column(entries(self.d)[first_root:])
        self.state = {"t": self.t, "z": self.z, "u": self.u}
        slope, updated = column([self.inner.rhs(*self.arguments)]), column([self.inner.update(*self.arguments, self.h)])
        groups = [slope, updated, self.inner.delay_sources(*self.arguments), self.inner.holds(*self.arguments)]
        self.rates = Rates(list(range(len(self.states))), {}, [])
        if approximate:
            self.rates = sorted_states(model, self.states, entries(slope), self.t, self.p)
        self.unstaged = sorted([*self.rates.lags, *self.rates.slow])
        stepwise = column([*(self.states[index] for index in self.unstaged), discretes, self.u])
        self.table: AngleTable | None = None
        if approximate:
            never_jumps = [index for index in self.rates.staged if ca.is_equal(updated[index], self.states[index])]
            groups, self.table = tabulate(groups, self.x, never_jumps, column([self.p, self.h]), stepwise)
        self.periodic = self.table.symbols if self.table else column([])
        self.slopes, (self.updated, self.sources, self.holds) = entries(groups[0]), groups[1:]
        # `held` stands for the parts of the slope that follow from what the stages do not move.
        (self.stage_slope,), self.held, self.held_values = hoist([self.staged_slope()], stepwise, self.p)

    def variables(self, names: Sequence[str]) -> Expr:
        return chosen_variables(self.model, self.inner.values, names)(*self.arguments)

    def flowing(self) -> Expr:
        sources = entries(column([self.inner.delay_sources(*self.arguments)]))
        return column(sources[index] for index in self.inner.flowing)

    def driven(self) -> dict[str, Expr]:
        """All that moves the model, by a name for messages."""
        driven = dict(zip(self.model.states, entries(column([self.inner.rhs(*self.arguments)])), strict=True))
        if events := self.inner.events:
            triggers = zip(events.origins, entries(events.triggers(*self.arguments)), strict=True)
            driven |= dict(triggers)
        return driven

    def checks(self, adaptive: bool) -> list[tuple[Expr, Cause]]:
        """What must hold for the run to go on, in the order in which failures are reported."""
        finite = ca.fabs(ca.sum1(self.x)) < 1e300
        named = zip(self.model.discretes, entries(self.d), strict=True)
        flags = [symbol for name, symbol in named if name.startswith(IS_ADAPTIVE)]
        holds = substitute(entries(self.holds), flags, [int(adaptive)] * len(flags))
        return [(finite, DIVERGED), *zip(holds, self.inner.failures, strict=True)]

    def checked(self, conditions: list[Expr]) -> dict[str, Expr]:
        return {"updated": self.updated, "sources": self.sources, "failure": _first_broken(conditions)}

    def staged_slope(self) -> Expr:
        return column(self.slopes[index] for index in self.rates.staged)

    def begin(self, faults: Expr, conditions: list[Expr]) -> _Part:
        moved = courses(self.rates, self.states, self.slopes, self.h)
        middle, end = (column(pair[which] for pair in moved.values()) for which in (0, 1))
        unstaged = column(self.states[index] for index in moved)
        after_updates = {"slope": self.staged_slope(), "held": ca.substitute(self.held_values, unstaged, middle)}
        if moved:
            after_updates |= {"ended": end, "held_at_end": ca.substitute(self.held_values, unstaged, end)}
        values = ca.substitute(list(after_updates.values()), [self.z], [self.updated])
        arguments = self.state | {"faults": faults, "periodic": self.periodic}
        return _Part(arguments, self.checked(conditions) | dict(zip(after_updates, values, strict=True)))

    def without_steady(self, begin: _Part, faults: Expr) -> tuple[_Part, _Part]:
        """Takes out what follows from the inputs alone, which a controller holds for several steps."""
        inputs = column([*entries(self.u)[: len(own_inputs(self.model))], faults])
        results, steady, values = hoist(list(begin.results.values()), inputs, column([self.p, self.h]))
        rest = _Part(begin.arguments | {"steady": steady}, dict(zip(begin.results, results, strict=True)))
        return rest, _Part({"u": self.u, "faults": faults}, {"steady": values})


def _fault_checks(block: Sampled, faults: Expr) -> list[tuple[Expr, Cause]]:
    if not block.faults:
        return []
    named = [(faults != 1 << bit, Cause(name, block.fault_text(name))) for bit, name in enumerate(block.faults)]
    return [*named, (faults == 0, Cause("fault", block.fault_text("that its own code assigned")))]


def _first_broken(conditions: list[Expr]) -> Expr:
    """Its position plus one, or 0 if all hold."""
    number: Expr = ca.SX(0)
    for index, condition in reversed(list(enumerate(conditions))):
        number = ca.if_else(condition, number, index + 1)
    return number


def _sense(plant: _Plant, block: Sampled) -> _Part:
    sensed, elapsed = [name for name in block.inputs if name != ELAPSED], ca.SX.sym(ELAPSED)
    readings = dict(zip(sensed, entries(plant.variables(sensed)), strict=True)) | {ELAPSED: elapsed}
    return _Part(plant.state | {ELAPSED: elapsed}, {"in": column(readings[name] for name in block.inputs)})


def _control(block: Sampled, parameters: Expr) -> _Part:
    memory, inputs, _, fetched = block.step.sx_in()
    position, following, outputs, written = block.step(memory, inputs, parameters, fetched)
    return _Part(
        {"memory": memory, "in": inputs, "table": fetched},
        {"row": position, "next": following, "out": outputs, "written": written},
    )


def _with_constants(parts: dict[str, _Part], p: Expr, h: Expr) -> dict[str, ca.Function]:
    """The parts as functions, with all their work on the parameters and the step alone moved to one more."""
    places = [(title, name) for title, part in parts.items() for name in part.results]
    hoisted, c, values = hoist([ca.densify(parts[title].results[name]) for title, name in places], column([p, h]))
    by_place = dict(zip(places, hoisted, strict=True))
    functions = {"constants": ca.Function("constants", [p, h], [values], ["p", "h"], ["c"])}
    for title, part in parts.items():
        results = share_divisions([by_place[title, name] for name in part.results])
        arguments = {"c": c} | part.arguments
        functions[title] = ca.Function(title, list(arguments.values()), results, list(arguments), list(part.results))
    return functions
