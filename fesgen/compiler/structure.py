"""Which equation determines which unknown, and in what order."""

from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

Incidence = list[list[int]]  # the unknowns of each equation


def _matrix(incidence: Incidence, columns: int) -> csr_array:
    pointers = np.cumsum([0, *map(len, incidence)], dtype=np.int32)
    indices = np.array([index for row in incidence for index in row], dtype=np.int32)
    return csr_array((np.ones(len(indices)), indices, pointers), shape=(len(incidence), columns))


def match(incidence: Incidence, unknowns: int) -> list[int]:
    """For each equation its unknown in a maximum matching, or -1."""
    if not incidence or not unknowns:
        return [-1] * len(incidence)
    return maximum_bipartite_matching(_matrix(incidence, unknowns), perm_type="column").tolist()


def sort_blocks(incidence: Incidence, matching: list[int]) -> list[list[int]]:
    """Groups of equations that must be solved together, each after those it depends on."""
    if not incidence:
        return []
    solver = {unknown: equation for equation, unknown in enumerate(matching)}
    needs = [sorted(solver[unknown] for unknown in row) for row in incidence]
    _, labels = connected_components(_matrix(needs, len(needs)), connection="strong")
    blocks: dict[int, list[int]] = {}
    for equation, label in enumerate(labels):
        blocks.setdefault(label, []).append(equation)
    graph = {
        block[0]: sorted({blocks[labels[other]][0] for equation in block for other in needs[equation]} - {block[0]})
        for block in blocks.values()
    }
    return [blocks[labels[first]] for first in TopologicalSorter(graph).static_order()]


def linked_groups(links: Incidence, unknowns: int) -> list[int]:
    """For each unknown, a number that it shares with all that are linked to it, directly or through others."""
    matrix = _matrix(links, unknowns)
    return connected_components(matrix.T @ matrix, directed=False)[1].tolist()


def singular_parts(incidence: Incidence, unknowns: int) -> tuple[list[int], list[int]]:
    """The unknowns that may be left undetermined, and the equations that may be too many (Dulmage-Mendelsohn)."""
    matching = match(incidence, unknowns)
    solver = {unknown: equation for equation, unknown in enumerate(matching) if unknown >= 0}
    users: Incidence = [[] for _ in range(unknowns)]
    for equation, row in enumerate(incidence):
        for unknown in row:
            users[unknown].append(equation)
    loose = _reach([u for u in range(unknowns) if u not in solver], users, dict(enumerate(matching)))
    surplus = _reach([e for e, unknown in enumerate(matching) if unknown < 0], incidence, solver)
    return loose, surplus


def _reach(unmatched: list[int], neighbours: Incidence, partner: dict[int, int]) -> list[int]:
    reached, seen = list(unmatched), set(unmatched)
    for node in reached:
        for neighbour in neighbours[node]:
            if partner[neighbour] not in seen:
                seen.add(partner[neighbour])
                reached.append(partner[neighbour])
    return reached
