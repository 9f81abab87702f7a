"""Removes a model's bookkeeping: parts that watch the rest, and that nothing else depends on."""

from collections import Counter

import casadi as ca

from fesgen.compiler.flat import Derivatives, Flat
from fesgen.compiler.graph import column, symbols_in
from fesgen.modeling.declarations import Expr


def without_watchers(flat: Flat, paths: tuple[str, ...]) -> Flat:
    """`paths` are the beginnings of their names. Whatever of them another part reads is kept."""
    derivatives = Derivatives(flat)
    knowns = flat.discretes | flat.inputs
    name_of = {key: unknown.name for key, (unknown, _) in derivatives.index.items()}
    name_of |= {known.symbol.element_hash(): name for name, known in knowns.items()}

    def names(*expressions: Expr) -> set[str]:
        return {name_of[key] for key in symbols_in(column(map(ca.SX, expressions))) if key in name_of}

    def is_own(found: set[str]) -> bool:
        return all(name.startswith(paths) for name in found)

    pruned = flat.copy()
    pruned.asserts = [item for item in flat.asserts if not ((found := names(item.condition)) and is_own(found))]
    outside = names(*(item.condition for item in pruned.asserts), *(part for item in flat.delays for part in item))
    outside |= names(*flat.of_events())
    reads = {name: names(value) for name, (_, value) in flat.updates.items()}
    in_equation = {equation: names(equation.residual) for equation in flat.equations}
    watching = {unknown.name for unknown in flat.unknowns if is_own({unknown.name})}
    gone: set[str] = set()
    while True:
        # An unknown that only one equation holds takes that equation with it.
        uses = Counter(name for found in in_equation.values() for name in found)
        read = _reached(outside | {name for name in reads if uses[name] or not is_own({name})}, reads)
        lone = {name for name in watching - gone - read if uses[name] == 1}
        if not (leaving := {equation: min(found & lone) for equation, found in in_equation.items() if found & lone}):
            break
        gone.update(leaving.values())
        in_equation = {equation: found for equation, found in in_equation.items() if equation not in leaving}
    gone |= {name for name in flat.discretes if is_own({name}) and name not in read and not uses[name]}
    pruned.equations = list(in_equation)
    pruned.unknowns = [unknown for unknown in flat.unknowns if unknown.name not in gone]
    for table in (pruned.discretes, pruned.updates, pruned.initials):
        for name in gone & table.keys():
            del table[name]
    return pruned


def _reached(names: set[str], reads: dict[str, set[str]]) -> set[str]:
    while more := {other for name in names for other in reads.get(name, ())} - names:
        names = names | more
    return names
