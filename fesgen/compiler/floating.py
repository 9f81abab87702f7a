"""Finds parts whose potentials can all shift with no equation noticing, as in a circuit without a ground."""

from dataclasses import dataclass

import casadi as ca
import numpy as np
from scipy.linalg import null_space
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from fesgen.compiler.flat import Flat, Unknown
from fesgen.compiler.graph import Sampler, column
from fesgen.modeling.declarations import Expr, Input
from fesgen.modeling.ports import Flow, Potential

MECHANICAL_UNITS = ("m", "rad", "m/s", "rad/s")
LOAD_UNITS = ("N", "N.m")
ANY_RATE = 0.7319  # of the shift's growth. A free mass may be anywhere, but its inertia notices a shift that grows


@dataclass(frozen=True)
class Floating:
    parts: tuple[str, ...]  # without those that lie within another of them
    potentials: tuple[Unknown, ...]
    is_unconnected: bool

    @property
    def is_mechanical(self) -> bool:
        return all(map(_is_mechanical, self.potentials))

    def holds(self, unknown: Unknown) -> bool:
        return any(_is_within(unknown.name, part) for part in self.parts)


def may_lack_a_ground(flat: Flat) -> bool:
    return any(isinstance(item.declaration, Potential) and not _is_mechanical(item) for item in flat.unknowns)


def floating_groups(flat: Flat, unloaded: bool = False) -> list[Floating]:
    """What a missing equation leaves free is not among them. A load can hold a massless link, unless `unloaded`."""
    flows = [unknown for unknown in flat.unknowns if isinstance(unknown.declaration, Flow)]
    open_flows = {eq.residual.element_hash() for eq in flat.equations if not eq.sides}
    connected = [flow.name for flow in flows if flow.chain[0].element_hash() not in open_flows]
    short = [path for path, (_, missing) in flat.balances.items() if missing > 0]
    by_parts: dict[tuple[str, ...], list[Unknown]] = {}
    loads = [flow.chain[0] for flow in flows if unloaded and flow.declaration.unit in LOAD_UNITS]
    for group in _shifting_together(flat, column(loads)):
        potentials = [unknown for unknown in group if isinstance(unknown.declaration, Potential)]
        owners = list(dict.fromkeys(map(_owner, (unknown.name for unknown in potentials))))
        if potentials and not any(_is_within(unknown.name, path) for unknown in group for path in short):
            outermost = [one for one in owners if one and not any(_is_within(one, other) for other in owners if other)]
            by_parts.setdefault(tuple(outermost), []).extend(potentials)
    return [
        Floating(parts, tuple(potentials), len(parts) == 1 and parts[0] not in map(_owner, connected))
        for parts, potentials in by_parts.items()
        if parts
    ]


def _shifting_together(flat: Flat, zeros: Expr) -> list[list[Unknown]]:
    """The null space of the linearised equations, with flows and inputs held, split into independent groups."""
    movable = [unknown for unknown in flat.unknowns if not isinstance(unknown.declaration, Flow | Input)]
    if not any(isinstance(unknown.declaration, Potential) for unknown in movable):
        return []
    slots = [(index, order, symbol) for index, item in enumerate(movable) for order, symbol in enumerate(item.chain)]
    residuals = ca.substitute(column(eq.residual for eq in flat.equations), zeros, 0 * zeros)
    jacobian = ca.jacobian(residuals, column(symbol for *_, symbol in slots))
    rows, places = jacobian.sparsity().get_triplet()
    values = Sampler()(jacobian)[:, 0] * [ANY_RATE ** slots[place][1] for place in places]
    whole = csr_matrix((values, (rows, [slots[place][0] for place in places])), (len(flat.equations), len(movable)))
    if not len(free := _not_pinned(whole)):
        return []
    matrix = whole[:, free].toarray()
    matrix = matrix[matrix.any(axis=1)]
    basis = null_space(matrix / np.abs(matrix).max(axis=1, keepdims=True))
    is_linked = np.abs(basis @ basis.T) > 1e-9
    labels = connected_components(is_linked, directed=False)[1]
    groups: dict[int, list[Unknown]] = {}
    for index in np.flatnonzero(is_linked.diagonal()):
        groups.setdefault(labels[index], []).append(movable[free[index]])
    return list(groups.values())


def _not_pinned(matrix: csr_matrix) -> np.ndarray:
    """An equation with one free unknown pins it. That leaves little of a grounded circuit for the dense algebra."""
    pattern, is_free = (matrix != 0).astype(int), np.ones(matrix.shape[1], dtype=bool)
    while (pinning := pattern @ is_free == 1).any():
        is_free[pattern[pinning].indices] = False
    return np.flatnonzero(is_free)


def _is_mechanical(potential: Unknown) -> bool:
    return potential.declaration.unit in MECHANICAL_UNITS


def _owner(port_variable: str) -> str:
    return ".".join(port_variable.split(".")[:-2])


def _is_within(name: str, path: str) -> bool:
    return not path or name.startswith(path + ".")
