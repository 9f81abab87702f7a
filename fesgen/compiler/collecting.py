"""Collects like terms, so that a mechanism's equations need few functions of its angle.

A velocity such as a(q) w - b(q) w becomes f(q) w. A force that passes through several joints, and gains a term at each,
becomes f(q) + g(q) w^2 + h(q) torque. Whatever has no periodic part is left exactly as it is.
"""

from functools import reduce
from operator import add, mul
from typing import NamedTuple

import casadi as ca

from fesgen.modeling.declarations import Expr

ONE = ca.SX(1)

Product = tuple[int, ...]  # of factors that are neither constant nor periodic, by their numbers


class Coefficient(NamedTuple):
    scale: Expr  # of parameters
    shape: Expr  # periodic, or ONE


Terms = dict[Product, Coefficient]


class Collector:
    """The sets hold the hashes of nodes. `held` are those that keep their value through a step, or longer."""

    def __init__(self, constant: set[int], periodic: set[int], held: set[int], states: list[Expr]) -> None:
        self._constant, self._periodic, self._held = constant, periodic, held
        self._factors = list(states)
        self._numbers = {state.element_hash(): number for number, state in enumerate(states)}
        self._state_count = len(states)
        self._shapes: dict[tuple[int, ...], Expr] = {}
        self._symbols: dict[int, tuple[Expr, Expr]] = {}

    @property
    def tabulated(self) -> dict[int, tuple[Expr, Expr]]:
        """Each new symbol and the periodic function that it stands for, by the symbol's hash."""
        return {symbol.element_hash(): (symbol, shape) for symbol, shape in self._symbols.values()}

    def rewritten(self, expressions: list[Expr], nodes: list[tuple[Expr, list[Expr]]]) -> list[Expr]:
        """`nodes` are the expressions' own, each after its arguments."""
        terms: dict[int, Terms] = {}
        changed = set(self._periodic)

        def written(node: Expr) -> Expr:
            return self._sum(terms[node.element_hash()]) if node.element_hash() in changed else node

        for node, arguments in nodes:
            key = node.element_hash()
            if any(argument.element_hash() in changed for argument in arguments):
                changed.add(key)
            operands = [terms[argument.element_hash()] for argument in arguments]
            if key in self._constant:
                terms[key] = {(): Coefficient(node, ONE)}
            elif key in self._periodic:
                terms[key] = self._periodic_terms(node, arguments, operands)
            elif key not in changed:
                terms[key] = self._factor(node)
            elif found := self._combined(node.op(), operands):
                terms[key] = found
            else:
                build = ca.SX.unary if len(arguments) == 1 else ca.SX.binary
                terms[key] = self._factor(build(node.op(), *map(written, arguments)))
        return [written(expression) for expression in expressions]

    def _periodic_terms(self, node: Expr, arguments: list[Expr], operands: list[Terms]) -> Terms:
        """A multiple of a function needs no column of its own."""
        is_multiple = node.op() == ca.OP_MUL and any(one.element_hash() in self._constant for one in arguments)
        if (is_multiple or node.op() in (ca.OP_NEG, ca.OP_TWICE)) and (found := self._combined(node.op(), operands)):
            return found
        return {(): Coefficient(ONE, node)}

    def _combined(self, op: int, operands: list[Terms]) -> Terms | None:
        first, last = operands[0], operands[-1]
        if op in (ca.OP_NEG, ca.OP_TWICE):
            return self._times(first, {(): Coefficient(ca.SX(-1 if op == ca.OP_NEG else 2), ONE)})
        if op in (ca.OP_ADD, ca.OP_SUB):
            return self._plus(first, last if op == ca.OP_ADD else self._times(last, {(): Coefficient(-ONE, ONE)}))
        if op in (ca.OP_MUL, ca.OP_SQ):
            return self._times(first, last)
        if op == ca.OP_DIV and list(last) == [()]:
            scale, shape = last[()]
            return self._times(first, {(): Coefficient(1 / scale, self._shape(ca.OP_DIV, ONE, shape))})
        return None

    def _plus(self, first: Terms, second: Terms) -> Terms:
        """A sum is kept apart in its terms only if later ones may merge with them, as those of the motion itself do."""
        terms = dict(first)
        for product, (scale, shape) in second.items():
            if (other := terms.get(product)) is None:
                terms[product] = Coefficient(scale, shape)
            elif other.shape.element_hash() == shape.element_hash():
                terms[product] = Coefficient(other.scale + scale, shape)
            else:
                terms[product] = Coefficient(ONE, other.scale * other.shape + scale * shape)
        is_of_the_motion = any(self._is_of_states(p) and not shape.is_one() for p, (_, shape) in terms.items())
        return terms if len(terms) == 1 or is_of_the_motion else self._factor(self._sum(terms))

    def _times(self, first: Terms, second: Terms) -> Terms:
        if list(first) != [()] and list(second) != [()]:  # multiplied out, sums would grow without end
            first, second = (terms if len(terms) == 1 else self._factor(self._sum(terms)) for terms in (first, second))
        return {
            tuple(sorted(one + other)): Coefficient(a.scale * b.scale, self._shape(ca.OP_MUL, a.shape, b.shape))
            for one, a in first.items()
            for other, b in second.items()
        }

    def _shape(self, op: int, first: Expr, second: Expr) -> Expr:
        """The same node for the same operation, so that terms can be seen to share it."""
        if second.is_one() or (op == ca.OP_MUL and first.is_one()):
            return first if second.is_one() else second
        return self._shapes.setdefault(
            (op, first.element_hash(), second.element_hash()), ca.SX.binary(op, first, second)
        )

    def _is_of_states(self, product: Product) -> bool:
        return all(number < self._state_count for number in product)

    def _factor(self, expression: Expr) -> Terms:
        if (number := self._numbers.setdefault(expression.element_hash(), len(self._factors))) == len(self._factors):
            self._factors.append(expression)
        return {(number,): Coefficient(ONE, ONE)}

    def _sum(self, terms: Terms) -> Expr:
        by_shape: dict[int, tuple[Expr, list[Expr]]] = {}
        for product, (scale, shape) in terms.items():
            # What changes least comes first, so that its product can be moved out of the stages.
            factors = [self._factors[number] for number in product]
            factors.sort(key=lambda factor: factor.element_hash() not in self._held)
            by_shape.setdefault(shape.element_hash(), (shape, []))[1].append(reduce(mul, factors, scale))
        return reduce(add, (self._symbol(shape) * reduce(add, parts) for shape, parts in by_shape.values()))

    def _symbol(self, shape: Expr) -> Expr:
        if shape.is_constant():
            return shape
        return self._symbols.setdefault(shape.element_hash(), (ca.SX.sym("periodic"), shape))[0]
