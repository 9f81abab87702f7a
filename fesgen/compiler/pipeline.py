"""The compiler's passes in order: from a `Flat` model to a `Model`."""

import math

import casadi as ca
import numpy as np

from fesgen.compiler.aliases import remove_aliases
from fesgen.compiler.diagnose import check_balance, check_references, listing
from fesgen.compiler.events import Reaction, reactions_of
from fesgen.compiler.flat import Derivatives, Equation, Flat, Preference
from fesgen.compiler.floating import may_lack_a_ground
from fesgen.compiler.graph import column, entries, substitute, symbols_in
from fesgen.compiler.index_reduction import IndexOne, reduce_index
from fesgen.compiler.initial import Start
from fesgen.compiler.jumps import guard_against_jumps
from fesgen.compiler.model import Cause, Constraints, Events, Internals, Model
from fesgen.compiler.roots import with_roots
from fesgen.compiler.solve import NewtonBlock, Solution
from fesgen.compiler.switches import switches_in
from fesgen.errors import ModelError
from fesgen.modeling.declarations import Expr
from fesgen.modeling.statements import Angle, Assert, step_size, time

CLOSURE_TOLERANCE = 1e-6  # in the units of the loop's equations
OFFER_WEIGHT = 0.01  # so that a Guess overrules a closed form that does not fit


def compile_flat(flat: Flat) -> Model:
    has_updates, flat = bool(flat.updates), flat.copy()  # the compiler adds checks of its own
    check_balance(flat)
    if may_lack_a_ground(flat):  # in a nonlinear circuit, the solver would not notice until it runs
        check_references(flat)
    derivatives = Derivatives(flat)
    reduced = remove_aliases(flat, derivatives)
    try:
        system = reduce_index(reduced.unknowns, reduced.equations, derivatives)
    except ModelError:
        check_references(flat, unloaded=True)  # the better explanation, if it is the cause
        raise
    guard_against_jumps(flat, derivatives)
    reactions = reactions_of(flat)
    return _Assembler(flat, system, Solution(flat, reduced, system)).model(reactions, has_updates)


class _Assembler:
    def __init__(self, flat: Flat, system: IndexOne, solution: Solution) -> None:
        self.flat, self.system, self.states, self.solution = flat, system, system.states, solution
        self.x = [unknown.chain[order] for unknown, order in self.states]
        self.iterated = [slot for block in solution.newton_blocks for slot in block.slots]
        self.roots = [unknown.chain[order] for unknown, order in self.iterated]
        self.d = [known.symbol for known in flat.discretes.values()] + self.roots
        self.arguments = {
            "t": time,
            "x": column(self.x),
            "d": column(self.d),
            "u": column(known.symbol for known in flat.inputs.values()),
            "p": column(known.symbol for known in flat.parameters.values()),
        }
        self.position = {
            symbol.element_hash(): index for index, symbol in enumerate(self.x + self.d[: len(flat.discretes)])
        }

    def model(self, reactions: list[Reaction], has_updates: bool) -> Model:
        flat = self.flat
        knowns = flat.discretes | flat.inputs
        rates = [unknown.chain[order + 1] for unknown, order in self.states]
        values = [unknown.chain[0] for unknown in flat.unknowns] + [known.symbol for known in knowns.values()]
        inner = self.internals(self.function("rhs", rates), self.function("values", values), reactions, has_updates)
        return Model(
            states=tuple(unknown.label(order) for unknown, order in self.states),
            discretes=(*flat.discretes, *(f"previous({unknown.label(order)})" for unknown, order in self.iterated)),
            inputs=tuple(flat.inputs),
            parameters=flat.declared_parameters,
            variables={u.name: u.declaration for u in flat.unknowns} | {n: k.declaration for n, k in knowns.items()},
            rhs=self.iterating(inner.rhs, inner.newton),
            values=self.iterating(inner.values, inner.newton),
            _internals=inner,
        )

    def internals(
        self, rhs: ca.Function, values: ca.Function, reactions: list[Reaction], has_updates: bool
    ) -> Internals:
        flat, blocks, of_parameters = self.flat, self.solution.newton_blocks, {"p": self.arguments["p"]}
        written = [(equation.residual, equation.origin) for equation in flat.equations]
        written += [(reaction.trigger, reaction.origin) for reaction in reactions]
        switches = [(node, origin) for expression, origin in written for node in switches_in([expression])]
        asserts = [*map(_closure_holds, self.solution.closures), *flat.asserts]
        return Internals(
            recorded=tuple(flat.recorded),
            rhs=rhs,
            values=values,
            newton=tuple(map(self.newton, blocks)),
            offered_roots=self.function("offered_roots", self.offered_roots()),
            update=self.function("update", self.updated(), self.arguments | {"h": step_size}),
            has_updates=has_updates,
            events=self.events(reactions) if reactions else None,
            switches=self.function("switches", [node for node, _ in switches]),
            switch_origins=tuple(origin for _, origin in switches),
            flowing=tuple(flat.flowing_delays()),
            delay_sources=self.function("delay_sources", [item.source for item in flat.delays]),
            delay_times=self.function("delay_times", [item.duration for item in flat.delays]),
            longest_delays=self.function("longest_delays", [item.longest for item in flat.delays], of_parameters),
            holds=self.function("holds", [1] * len(blocks) + [item.condition for item in asserts]),
            failures=(*map(_unsolved, blocks), *(Cause(item.code, item.message) for item in asserts)),
            start=self.start(),
            constraints=self.constraints() if any(block.is_constraint for block in blocks) else None,
        )

    def function(self, name: str, expressions: list[Expr], arguments: dict[str, Expr] | None = None) -> ca.Function:
        """With the roots as arguments."""
        resolved = column(self.solution.resolve(expressions))
        return _function(name, arguments or self.arguments, [ca.cse(resolved)])

    def newton(self, block: NewtonBlock) -> ca.Function:
        return self.function("newton", [*entries(block.step), ca.sumsqr(column(block.residuals))])

    def iterating(self, function: ca.Function, newton: tuple[ca.Function, ...]) -> ca.Function:
        """The function, after a few whole steps towards the roots, written out so that they can be differentiated.

        The simulator has a damped loop instead.
        """
        if not newton:
            return function
        t, x, _, u, p = self.arguments.values()
        d = with_roots(newton, t, x, column(self.d), u, p)
        return _function(function.name(), self.arguments, [ca.cse(function(t, x, d, u, p))])

    def constraints(self) -> Constraints:
        unknowns = {unknown.chain[0].element_hash(): unknown for unknown in self.flat.unknowns}
        rates = {symbol.element_hash() for unknown in self.flat.unknowns for symbol in unknown.chain[1:]}
        equations = self.system.equations
        rows = column(eq.residual for eq in equations if eq.is_constraint and rates.isdisjoint(symbols_in(eq.residual)))
        positions = sorted(
            (unknowns[key] for key in symbols_in(rows) if key in unknowns),
            key=lambda unknown: (unknown.preference == Preference.PORT, unknown.declaration.unit != "rad"),
        )
        jacobian = ca.densify(ca.jacobian(rows, column(unknown.chain[0] for unknown in positions)))
        function = self.function("constraints", entries(ca.vec(jacobian)))
        return Constraints(tuple(unknown.name for unknown in positions), function)

    def as_entry(self, value: Expr) -> tuple[int, int] | None:
        """Where a resolved variable stands among the states and discretes, and with which sign."""
        sign = -1 if value.is_op(ca.OP_NEG) else 1
        index = self.position.get((sign * value).element_hash())
        return None if index is None else (index, sign)

    def updated(self) -> list[Expr]:
        after = self.x + self.d
        for index, value in self.changed([(name, *pair) for name, pair in self.flat.updates.items()]).items():
            after[index] = value
        return after

    def changed(self, changes: list[tuple[str, Expr, Expr]]) -> dict[int, Expr]:
        """The new values, by their places among the states and discretes."""
        updaters: dict[int, str] = {}
        values = {}
        targets = self.solution.resolve([variable for _, variable, _ in changes])
        for target, (name, _, value) in zip(targets, changes, strict=True):
            entry = self.as_entry(target)
            if entry is None:
                raise ModelError(f"{name} cannot be updated, as it follows from other variables. Update a state.")
            if (other := updaters.setdefault(entry[0], name)) != name:
                raise ModelError(f"{other} and {name} are one variable, and both are updated. Merge the two updates.")
            values[entry[0]] = entry[1] * value
        return values

    def events(self, reactions: list[Reaction]) -> Events:
        after, busy, samples = self.x + self.d, ca.SX(0), self.flat.samples.values()
        for number, reaction in reversed(list(enumerate(reactions, 1))):
            busy = ca.if_else(reaction.is_busy, number, busy)
            for index, value in self.changed(reaction.changes).items():
                after[index] = ca.if_else(reaction.fires, value, after[index])
        times = [part for item in samples for part in (item.start, item.interval)]
        return Events(
            react=self.function("react", [*after, busy]),
            triggers=self.function("triggers", [reaction.trigger for reaction in reactions]),
            origins=tuple(reaction.origin for reaction in reactions),
            samples=self.function("sample", times, {"p": self.arguments["p"]}),
            sample_origins=tuple(item.origin for item in samples),
        )

    def start(self) -> Start:
        flat, solution, p = self.flat, self.solution, self.arguments["p"]
        slots = self.states + self.iterated
        guesses = [unknown.guess if order == 0 and unknown.guess is not None else 0.0 for unknown, order in slots]
        guess = guesses[: len(self.x)] + [known.start for known in flat.discretes.values()] + guesses[len(self.x) :]
        conditions = [f"the equation for {unknown.name}" for unknown, _ in self.iterated]
        residuals = [residual for block in solution.newton_blocks for residual in block.residuals]
        fixed: set[int] = set()
        targets = solution.resolve([variable for variable, _ in flat.initials.values()])
        others = column([*self.x, *self.d, self.arguments["u"], time])
        values = solution.resolve([value for _, value in flat.initials.values()])
        for target, value, (name, pair) in zip(targets, values, flat.initials.items(), strict=True):
            entry = self.as_entry(target)
            if entry and entry[0] not in fixed and not ca.depends_on(value, others):
                guess[entry[0]] = entry[1] * value
                fixed.add(entry[0])
            else:
                conditions.append(f"the initial value of {name}")
                residuals.append(pair[0] - pair[1])
        z = column(self.x + self.d)
        first_root = z.numel() - len(self.roots)
        guess[first_root:] = substitute(
            self.offered_roots(), entries(others), guess + [0.0] * (others.numel() - len(guess))
        )
        residuals += self.misses() if conditions else []
        residual = column(substitute(solution.resolve(residuals), [time], [0.0]))
        return Start(
            guess=self.function("start", guess, {"p": p}),
            conditions=tuple(conditions),
            residual=_function(
                "initial", {"z": z, "u": self.arguments["u"], "p": p}, [residual, ca.jacobian(residual, z)]
            ),
            adjustable=(*range(first_root, z.numel()), *(i for i in range(len(self.x)) if i not in fixed)),
            closure=self.function("closure", [equation.residual for equation in solution.closures]),
            closure_origins=tuple(equation.origin for equation in solution.closures),
        )

    def misses(self) -> list[Expr]:
        """How far each variable is from its guess, and with far less weight from a closed form that does not fit."""
        slots = [*self.states, *self.system.solved_for]
        guessed = [unknown for unknown, order in slots if order == 0 and unknown.guess is not None]
        scales = [1 if item.declaration.unit == "rad" else ca.fmax(ca.fabs(item.guess), 1) for item in guessed]
        misses = [(item.chain[0] - item.guess) / scale for item, scale in zip(guessed, scales, strict=True)]
        return misses + [OFFER_WEIGHT * miss for _, miss in self.unused_offers()]

    def unused_offers(self) -> list[tuple[Expr, Expr]]:
        """Each variable of a closed form that does not fit its loop, and how far it is from that form's value."""
        found = []
        for variable, value in (pair for form in self.flat.closed_forms for pair in form.solutions):
            if self.roots and ca.depends_on(self.solution.resolve([variable])[0], column(self.roots)):
                miss = variable - (ca.atan2(value.sin, value.cos) if isinstance(value, Angle) else value)
                found.append((variable, ca.if_else(ca.fabs(miss) < math.inf, miss, 0)))
        return found

    def offered_roots(self) -> list[Expr]:
        """The roots, moved to where such closed forms put their variables, if those are sums of roots."""
        roots, offers = column(self.roots), self.unused_offers()
        slopes = [ca.jacobian(self.solution.resolve([variable])[0], roots) for variable, _ in offers]
        if not (linear := [index for index, slope in enumerate(slopes) if slope.is_constant()]):
            return self.roots
        inverse = np.linalg.pinv(ca.DM(ca.vertcat(*(slopes[index] for index in linear))).full()).round(12)
        return self.solution.resolve(entries(roots - inverse @ column(offers[index][1] for index in linear)))


def _unsolved(block: NewtonBlock) -> Cause:
    reason = f"Newton's method found no value for {block.names}"
    roots = column(unknown.chain[order] for unknown, order in block.slots)
    if not ca.depends_on(column(switches_in(block.residuals)), roots):
        return Cause("no_convergence", reason)
    advice = (
        "If one branch locks the motion, as a rigid stop or an ideal clutch does, the states would have to change, and "
        "they cannot. Use EndStop, Freewheel or DryFriction, or hold an acceleration at 0 with a When"
    )
    return Cause("no_convergence", f"{reason}, on which an if_else switches. {advice}")


def _closure_holds(closure: Equation) -> Assert:
    message = f"a ClosedForm no longer solves the loop through {closure.origin}, or the loop cannot be closed"
    return Assert(ca.fabs(closure.residual) < CLOSURE_TOLERANCE, message, "closed_form")


def _function(name: str, arguments: dict[str, Expr], results: list[Expr]) -> ca.Function:
    names = [name, "jacobian"][: len(results)]
    function = ca.Function(name, list(arguments.values()), results, list(arguments), names, {"allow_free": True})
    if function.has_free():
        raise ModelError(
            f"The model uses {listing(function.get_free())} where it cannot be known (in '{name}'). Keep every part "
            "as an attribute, use step_size only in an Update outside a When, and only parameters in a Guess, a sample "
            "or a delay's duration (or give the delay a longest duration)."
        )
    return function
