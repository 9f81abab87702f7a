"""The compiler's passes in order: from a `Flat` model to a `Model`."""

import math

import casadi as ca

from fesgen.compiler.aliases import remove_aliases
from fesgen.compiler.diagnose import check_balance, check_references, listing
from fesgen.compiler.flat import Derivatives, Equation, Flat, Preference
from fesgen.compiler.floating import may_lack_a_ground
from fesgen.compiler.graph import column, entries, substitute, symbols_in
from fesgen.compiler.index_reduction import IndexOne, reduce_index
from fesgen.compiler.initial import Start
from fesgen.compiler.jumps import guard_against_jumps
from fesgen.compiler.model import Cause, Constraints, Internals, Model
from fesgen.compiler.roots import with_roots
from fesgen.compiler.solve import NewtonBlock, Solution
from fesgen.errors import ModelError
from fesgen.modeling.declarations import Expr
from fesgen.modeling.statements import Assert, step_size, time

CLOSURE_TOLERANCE = 1e-6  # in the units of the loop's equations


def compile_flat(flat: Flat) -> Model:
    flat = flat.copy()  # the compiler adds checks of its own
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
    return _Assembler(flat, system, Solution(flat, reduced, system)).model()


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

    def model(self) -> Model:
        flat = self.flat
        knowns = flat.discretes | flat.inputs
        rates = [unknown.chain[order + 1] for unknown, order in self.states]
        values = [unknown.chain[0] for unknown in flat.unknowns] + [known.symbol for known in knowns.values()]
        inner = self.internals(self.function("rhs", rates), self.function("values", values))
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

    def internals(self, rhs: ca.Function, values: ca.Function) -> Internals:
        flat, blocks, of_parameters = self.flat, self.solution.newton_blocks, {"p": self.arguments["p"]}
        unsolved = [Cause("no_convergence", f"Newton's method found no value for {block.names}") for block in blocks]
        asserts = [*map(_closure_holds, self.solution.closures), *flat.asserts]
        return Internals(
            recorded=tuple(flat.recorded),
            rhs=rhs,
            values=values,
            newton=tuple(map(self.newton, blocks)),
            offered_roots=self.function("offered_roots", self.offered_roots()),
            update=self.function("update", self.updated(), self.arguments | {"h": step_size}),
            delay_sources=self.function("delay_sources", [item.source for item in flat.delays]),
            delay_times=self.function("delay_times", [item.duration for item in flat.delays]),
            longest_delays=self.function("longest_delays", [item.longest for item in flat.delays], of_parameters),
            holds=self.function("holds", [1] * len(blocks) + [item.condition for item in asserts]),
            failures=(*unsolved, *(Cause(item.code, item.message) for item in asserts)),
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
        targets = self.solution.resolve([variable for variable, _ in self.flat.updates.values()])
        updaters: dict[int, str] = {}
        for target, (name, (_, value)) in zip(targets, self.flat.updates.items(), strict=True):
            entry = self.as_entry(target)
            if entry is None:
                raise ModelError(f"{name} cannot be updated, as it follows from other variables. Update a state.")
            if (other := updaters.setdefault(entry[0], name)) != name:
                raise ModelError(f"{other} and {name} are one variable, and both are updated. Merge the two updates.")
            after[entry[0]] = entry[1] * value
        return after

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

    def offered_roots(self) -> list[Expr]:
        """For each root without a guess, what a closed form that does not fit the loop gives; else the root itself."""
        offered = [offer for block in self.solution.newton_blocks for offer in block.offered]
        offers = [
            root if offer is None or unknown.guess is not None else offer
            for (unknown, _), root, offer in zip(self.iterated, self.roots, offered, strict=True)
        ]
        pairs = zip(self.solution.resolve(offers), self.roots, strict=True)
        return [ca.if_else(ca.fabs(offer) < math.inf, offer, root) for offer, root in pairs]


def _closure_holds(closure: Equation) -> Assert:
    message = f"a ClosedForm no longer solves the loop through {closure.origin}, or the loop cannot be closed"
    return Assert(ca.fabs(closure.residual) < CLOSURE_TOLERANCE, message, "closed_form")


def _function(name: str, arguments: dict[str, Expr], results: list[Expr]) -> ca.Function:
    names = [name, "jacobian"][: len(results)]
    function = ca.Function(name, list(arguments.values()), results, list(arguments), names, {"allow_free": True})
    if function.has_free():
        raise ModelError(
            f"The model uses {listing(function.get_free())} where it cannot be known (in '{name}'). Keep every part "
            "as an attribute, use step_size only in an Update, and only parameters in a Guess or a delay's duration "
            "(or give the delay a longest duration)."
        )
    return function
