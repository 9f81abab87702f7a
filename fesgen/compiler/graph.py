"""Walking and rewriting CasADi expression graphs."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import casadi as ca
import numpy as np

from fesgen.modeling.declarations import Expr

JUMPS = {ca.OP_FLOOR, ca.OP_CEIL, ca.OP_SIGN, ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_NOT, ca.OP_AND, ca.OP_OR}
JUMPS |= {ca.OP_FMOD, ca.OP_REMAINDER, ca.OP_IF_ELSE_ZERO, ca.OP_COPYSIGN}
# These can be constant, exactly or to rounding, over one range of their arguments and not over another.
PLATEAUS = JUMPS | {ca.OP_FMIN, ca.OP_FMAX, ca.OP_FABS, ca.OP_TANH, ca.OP_ERF, ca.OP_EXP, ca.OP_EXPM1}


def column(items: Iterable[Expr]) -> Expr:
    """A dense column, also of no items."""
    return ca.densify(ca.vertcat(ca.SX(0, 1), *items))


def entries(vector: Expr) -> list[Expr]:
    return ca.vertsplit(ca.densify(vector)) if vector.numel() else []


def substitute(expressions: Sequence[Expr], symbols: Sequence[Expr], values: Sequence[Expr]) -> list[Expr]:
    return entries(ca.substitute(column(expressions), column(symbols), column(values)))


def postorder(expressions: Iterable[Expr]) -> Iterator[tuple[Expr, list[Expr]]]:
    """Each node once, with its arguments, after them."""
    seen: set[int] = set()
    stack: list[tuple[Expr, list[Expr] | None]] = [(expression, None) for expression in reversed(list(expressions))]
    while stack:
        node, arguments = stack.pop()
        if arguments is not None:
            yield node, arguments
        elif node.element_hash() not in seen:
            seen.add(node.element_hash())
            arguments = [] if node.is_leaf() else [node.dep(index) for index in range(node.n_dep())]
            stack.append((node, arguments))
            stack.extend((argument, None) for argument in reversed(arguments))


def rewrite(expressions: Sequence[Expr], rule: Callable[[Expr, list[Expr]], Expr | None]) -> list[Expr]:
    """Rebuild bottom-up. `rule` sees an old node and its new arguments, and may return a replacement."""
    new: dict[int, Expr] = {}
    for node, old_arguments in postorder(expressions):
        arguments = [new.get(argument.element_hash(), argument) for argument in old_arguments]
        replacement = rule(node, arguments)
        if replacement is None and any(a is not b for a, b in zip(arguments, old_arguments, strict=True)):
            replacement = (ca.SX.unary if len(arguments) == 1 else ca.SX.binary)(node.op(), *arguments)
        if replacement is not None:
            new[node.element_hash()] = replacement
    return [new.get(expression.element_hash(), expression) for expression in expressions]


def symbols_in(expression: Expr) -> list[int]:
    return [symbol.element_hash() for symbol in ca.symvar(expression)]


def is_affine(expression: Expr, jacobian: Expr, unknowns: Expr) -> bool:
    """A constant Jacobian is not enough: floor and sign have one too."""
    if ca.depends_on(jacobian, unknowns):
        return False
    switches = [
        argument
        for node, arguments in postorder(entries(expression))
        if node.op() in JUMPS
        for argument in (arguments[:1] if node.op() == ca.OP_IF_ELSE_ZERO else arguments)
    ]
    return not (switches and ca.depends_on(column(switches), unknowns))


class Sampler:
    """Evaluates expressions at a few fixed random points, to recognise identities and generic rank."""

    POINTS = 3

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._values: dict[int, tuple[Expr, np.ndarray]] = {}

    def __call__(self, expressions: Expr) -> np.ndarray:
        """One row per structural nonzero, one column per point."""
        vector = column(expressions.nonzeros())
        symbols = ca.symvar(vector)
        for symbol in symbols:
            if symbol.element_hash() not in self._values:
                self._values[symbol.element_hash()] = (symbol, self._random.uniform(0.3, 0.9, self.POINTS))
        points = np.array([self._values[symbol.element_hash()][1] for symbol in symbols]).reshape(-1, self.POINTS)
        function = ca.Function("sample", [column(symbols)], [vector])
        if not PLATEAUS.isdisjoint(map(function.instruction_id, range(function.n_instructions()))):
            function = ca.Function("sample", [column(symbols)], [column(rewrite(entries(vector), _without_plateau))])
        values = np.column_stack([function(point).full().ravel() for point in points.T])
        # A value outside a function's domain stands for "some nonzero number".
        return np.where(np.isfinite(values), values, self._random.uniform(0.3, 0.9, values.shape))


def _without_plateau(node: Expr, arguments: list[Expr]) -> Expr | None:
    """An arbitrary smooth stand-in, so that a clutch which is open at the sample points is not taken for no clutch."""
    if node.op() == ca.OP_IF_ELSE_ZERO:
        return arguments[0] * arguments[1]
    if node.op() in PLATEAUS:
        return 0.6 + 0.3 * ca.sin(node.op() + 1.3 * arguments[0] + 0.7 * arguments[-1])
    return None


def independent_columns(matrix: np.ndarray, order: Iterable[int]) -> list[int]:
    """The first columns in `order` that together span the matrix's range."""
    basis, chosen = np.zeros((len(matrix), 0)), []
    for index in order:
        remainder = matrix[:, index] - basis @ (basis.T @ matrix[:, index])
        if np.linalg.norm(remainder) > 1e-9 * np.linalg.norm(matrix[:, index]):
            basis = np.column_stack([basis, remainder / np.linalg.norm(remainder)])
            chosen.append(index)
    return chosen
