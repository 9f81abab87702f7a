"""Solves the sorted blocks one after another, giving every unknown an explicit value.

A linear block is solved symbolically. A nonlinear one is torn: a few of its unknowns, the roots, come from a closed
form or from Newton's method, and the others follow from them. So a value is found in three substitutions: aliases by
the unknowns that were kept, those by their explicit values, and the roots by their closed forms. The roots that need
Newton's method stay symbols.
"""

from dataclasses import dataclass

import casadi as ca

from fesgen.compiler.aliases import Reduced
from fesgen.compiler.diagnose import listing
from fesgen.compiler.flat import IS_ADAPTIVE, Equation, Flat, Slot
from fesgen.compiler.graph import column, entries, is_affine, symbols_in
from fesgen.compiler.index_reduction import IndexOne
from fesgen.compiler.linear import LinearSolver, SingularBlock, split_affine
from fesgen.compiler.nonlinear import reuse_sines, tear
from fesgen.compiler.structure import match, singular_parts, sort_blocks
from fesgen.errors import ModelError
from fesgen.modeling.declarations import Expr
from fesgen.modeling.statements import Angle, Assert, ClosedForm

Group = tuple[list[Equation], list[Slot]]  # equations, and the unknowns that they determine together


@dataclass
class NewtonBlock:
    """Roots that Newton's method finds together, starting from their values at the step before."""

    slots: list[Slot]
    residuals: list[Expr]
    step: Expr  # what an iteration subtracts from the roots
    is_constraint: bool

    @property
    def names(self) -> str:
        return listing(unknown.label(order) for unknown, order in self.slots)


@dataclass
class Offer:
    """One variable of a ClosedForm, as the unknown that it is an alias of."""

    key: int  # the hash of that unknown's symbol
    sign: int  # -1 if the variable is its negative
    parts: list[Expr]  # the value, or an angle's cosine and sine

    def value(self, parts: list[Expr]) -> Expr:
        return self.sign * (parts[0] if len(parts) == 1 else ca.atan2(parts[1], parts[0]))


class Assignments:
    """Symbols with values that may use earlier symbols."""

    def __init__(self) -> None:
        self.symbols: list[Expr] = []
        self.values: list[Expr] = []

    def add(self, symbols: list[Expr], values: list[Expr]) -> None:
        self.symbols += symbols
        self.values += values

    def resolve(self, expressions: list[Expr]) -> list[Expr]:
        if not self.symbols or not expressions:
            return entries(column(expressions))
        values, resolved = ca.substitute_inplace(
            [column(self.symbols)], [column(self.values)], [column(expressions)], False
        )
        self.values = entries(values[0])
        return entries(resolved[0])


class Solution:
    def __init__(self, flat: Flat, reduced: Reduced, system: IndexOne) -> None:
        self.newton_blocks: list[NewtonBlock] = []
        self.closures: list[Equation] = []  # what the closed forms claim to satisfy
        self._flat = flat
        self._aliases, self._explicit, self._closed = Assignments(), Assignments(), Assignments()
        self._aliases.add(list(reduced.symbols), list(reduced.values))
        self._angles: dict[int, Angle] = {}
        self._linear = LinearSolver()
        self._rates = {(unknown, order + 1) for unknown, order in system.states}
        self._waiting = _blocks(system)
        while self._waiting:
            equations, slots = self._waiting.pop(0)
            try:
                self._solve(equations, slots)
            except SingularBlock:
                raise _singular(equations, slots) from None

    def resolve(self, expressions: list[Expr]) -> list[Expr]:
        """In terms of states, known values and the roots of the Newton blocks."""
        resolved = self._explicit.resolve(self._aliases.resolve(expressions))
        return self._closed.resolve(reuse_sines(resolved, self._angles) if self._angles else resolved)

    def _solve(self, equations: list[Equation], slots: list[Slot]) -> None:
        symbols = [_symbol(slot) for slot in slots]
        unknowns, residuals = column(symbols), [equation.residual for equation in equations]
        jacobian = ca.jacobian(column(residuals), unknowns)
        if not is_affine(column(residuals), jacobian, unknowns):
            if not any(self._use_closed_form(form, (equations, slots)) for form in self._flat.closed_forms):
                self._iterate(equations, slots)
        elif len(slots) == 1:
            if jacobian.is_zero():
                raise SingularBlock
            self._explicit.add(symbols, [split_affine(residuals, unknowns) / jacobian])
        else:
            residuals = self._explicit.resolve(residuals)
            last = {index for index, slot in enumerate(slots) if slot in self._rates}
            matrix = ca.jacobian(column(residuals), unknowns)
            self._explicit.add(symbols, self._linear.solve(matrix, split_affine(residuals, unknowns), last))

    def _use_closed_form(self, form: ClosedForm, block: Group) -> bool:
        """Solves the block, and any later ones that hold the form's variables, if the form fits them."""
        offers = [self._offer(variable, value) for variable, value in form.solutions]
        offered = {offer.key for offer in offers}
        if not offered & _keys([block]):
            return False
        # A variable may merely follow from the loop, as a relative angle does from two absolute ones.
        merged = [block, *(later for later in self._waiting if offered & _keys([later]))]
        waiting = [later for later in self._waiting if later not in merged]
        symbols = [_symbol(slot) for _, slots in merged for slot in slots]
        residuals = [equation.residual for equations, _ in merged for equation in equations]

        unknown_here, unknown_later = _keys(merged), _keys(waiting)
        parts = self._aliases.resolve([part for offer in offers for part in offer.parts])
        form_needs, loop_needs = set(symbols_in(column(parts))), set(symbols_in(column(residuals)))
        if not offered <= unknown_here or form_needs & unknown_here or (form_needs | loop_needs) & unknown_later:
            return False

        position = {symbol.element_hash(): index for index, symbol in enumerate(symbols)}
        known_first = [position[offer.key] for offer in offers]
        torn = tear(self._explicit.resolve(residuals), symbols, list(range(len(symbols))), known_first)
        if len(torn.tears) > len(offers):  # the rest of the loop would still need an iteration
            return False
        # A form cannot solve a loop that depends on something that it does not know, such as a spring's travel.
        known = symbols_in(column(self._explicit.resolve(parts)))
        if not set(symbols_in(column(torn.residuals))) <= offered | set(known):
            return False
        for offer in offers:
            self._accept(offer, symbols[position[offer.key]])
        self._explicit.add(torn.symbols, torn.values)
        self.closures += [Equation(residual, block[0][0].origin) for residual in torn.residuals]
        self._waiting = waiting
        return True

    def _offer(self, variable: Expr, value: Expr) -> Offer:
        (alias,) = self._aliases.resolve([variable])
        sign = -1 if alias.is_op(ca.OP_NEG) else 1
        return Offer(
            (sign * alias).element_hash(), sign, [value.cos, value.sin] if isinstance(value, Angle) else [value]
        )

    def _accept(self, offer: Offer, symbol: Expr) -> None:
        parts = self.resolve(offer.parts)
        if len(parts) == 2:
            self._angles[offer.key] = Angle(cos=parts[0], sin=offer.sign * parts[1])
        self._closed.add([symbol], [offer.value(parts)])

    def _iterate(self, equations: list[Equation], slots: list[Slot]) -> None:
        symbols, unknowns = [_symbol(slot) for slot in slots], [unknown for unknown, _ in slots]
        offered = {self._offer(*pair).key for form in self._flat.closed_forms for pair in form.solutions}

        def tearing_order(index: int) -> tuple[int, ...]:
            """Iterate on those that have a guess, and then on those with the highest state priority."""
            unknown = unknowns[index]
            return unknown.guess is None, symbols[index].element_hash() not in offered, -unknown.preference

        residuals = self._explicit.resolve([equation.residual for equation in equations])
        torn = tear(residuals, symbols, sorted(range(len(slots)), key=tearing_order), [])
        self._explicit.add(torn.symbols, torn.values)
        roots = [symbols[index] for index in torn.tears]
        jacobian = ca.jacobian(column(torn.residuals), column(roots))
        block = NewtonBlock(
            slots=[slots[index] for index in torn.tears],
            residuals=torn.residuals,
            step=ca.solve(jacobian, column(torn.residuals)),
            is_constraint=any(equation.is_constraint for equation in equations),
        )
        self.newton_blocks.append(block)
        if block.is_constraint:
            self._assert_regular(block.names, ca.det(jacobian))

    def _assert_regular(self, names: str, determinant: Expr) -> None:
        """Past a zero of the determinant the iteration could go on along the wrong branch, and nothing would show."""
        before = self._flat.remember("determinant", determinant)
        # A fixed step must see it coming. Between the samples of an adaptive run, it may change by any factor.
        is_seen_coming = ca.logic_or(self._flat.hidden(IS_ADAPTIVE), determinant * (2 * determinant - before) > 0)
        is_regular = ca.logic_and(determinant * before >= 0, is_seen_coming)
        message = f"the states become singular: they no longer determine {names}"
        self._flat.asserts.append(Assert(is_regular, message, "singular_states"))


def _symbol(slot: Slot) -> Expr:
    return slot[0].chain[slot[1]]


def _keys(groups: list[Group]) -> set[int]:
    return {_symbol(slot).element_hash() for _, slots in groups for slot in slots}


def _blocks(system: IndexOne) -> list[Group]:
    position = {_symbol(slot).element_hash(): index for index, slot in enumerate(system.solved_for)}
    incidence = [sorted(position[key] for key in symbols_in(eq.residual) if key in position) for eq in system.equations]
    matching = match(incidence, len(position))
    if -1 in matching or len(matching) != len(position):
        loose, surplus = singular_parts(incidence, len(position))
        raise _singular([system.equations[i] for i in surplus], [system.solved_for[i] for i in loose])
    return [
        ([system.equations[i] for i in block], [system.solved_for[i] for i in sorted(matching[i] for i in block)])
        for block in sort_blocks(incidence, matching)
    ]


def _singular(equations: list[Equation], slots: list[Slot]) -> ModelError:
    return ModelError(
        f"The model is singular: {listing(unknown.label(order) for unknown, order in slots)} cannot be found from "
        f"{listing((equation.origin for equation in equations), separator='; ')}. "
        "One of these equations repeats others, or a moving part has no inertia."
    )
