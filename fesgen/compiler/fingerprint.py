"""Digests that change whenever what would be compiled changes."""

import hashlib
from typing import Any

import casadi as ca

from fesgen.compiler.flat import Flat
from fesgen.compiler.graph import column
from fesgen.compiler.sampled import Sampled
from fesgen.modeling.statements import Angle, step_size, time


def digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def of_flat(flat: Flat) -> str:
    knowns = flat.parameters | flat.inputs | flat.discretes
    symbols = [time, step_size, *(s for u in flat.unknowns for s in u.chain), *(k.symbol for k in knowns.values())]
    pairs = [*flat.delays, *flat.initials.values(), *flat.updates.values()]
    pairs += [pair for form in flat.closed_forms for pair in form.solutions]
    expressions = [
        *(equation.residual for equation in flat.equations),
        *(part for pair in pairs for e in pair for part in ((e.cos, e.sin) if isinstance(e, Angle) else (e,))),
        *(expression for expression, _ in flat.differentiated),
        *(item.condition for item in flat.asserts),
        *flat.of_events(),
        *(unknown.guess for unknown in flat.unknowns if unknown.guess is not None),
        *(known.start for known in flat.discretes.values()),
    ]
    return digest(
        ca.Function("flat", [column(symbols)], [column(expressions)], {"allow_free": True}).serialize(),
        [
            (u.name, u.declaration, len(u.chain), u.preference, sorted(u.preferred_orders), u.guess is None)
            for u in flat.unknowns
        ],
        [(name, known.declaration) for name, known in knowns.items()],
        [equation.origin for equation in flat.equations],
        [(item.message, item.code) for item in flat.asserts],
        [len(form.solutions) for form in flat.closed_forms],
        [(event.origin, list(event.updates)) for event in flat.events],
        (list(flat.initials), list(flat.updates), flat.recorded),
    )


def of_sampled(block: Sampled) -> str:
    parts = [part for part in vars(block).values() if part is not block.outline]
    return digest([part.serialize() if isinstance(part, ca.Function) else part for part in parts])
