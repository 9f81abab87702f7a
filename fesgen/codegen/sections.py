"""Sorts the operations of a step into a section for each block, in the order of the signal."""

from itertools import groupby
from typing import NamedTuple

from fesgen.codegen.operations import Operation, instructions
from fesgen.compiler.outline import Label, Outline, Role

_COMMUTING = {"add", "mul", "eq", "ne", "and", "or"}


# An operation that is computed, or with a label, one that decides that label's fault.
Step = tuple[Operation, Label | None]


class Section(NamedTuple):
    path: str | None  # None for what no block claims
    steps: list[Step]


def labelled(listed: list[Operation], outline: Outline) -> list[tuple[Label, Operation]]:
    """The labels whose values the function computes, each with the operation that has the same expression."""
    by_form = {(item.name, *(item.place or item.operands)): item for item in listed if item.name != "output"}
    same: dict[Operation | float, Operation] = {}
    found = []
    for item in instructions(outline.values):
        operands = [same.get(operand, operand) for operand in item.operands]
        if item.name == "output" and item.operands[0] in same:
            found.append((outline.labels[item.place[1]], same[item.operands[0]]))
        for order in (operands, operands[::-1]) if item.name in _COMMUTING else (operands,):
            if twin := by_form.get((item.name, *(item.place or order))):
                same[item] = twin
    return found


def arranged(listed: list[Operation], labels: list[tuple[Label, Operation]]) -> list[Section]:
    """A block takes what no block before it needed. It is continued further down only if it waits for another."""
    sections: list[Section] = []
    position = {item: 0 for item in listed if not item.sources}  # arguments and numbers need no statement

    def add(path: str | None, wanted: list[Step]) -> None:
        steps: list[Step] = []
        for operation, fault in wanted:
            stack = [operation]
            while stack:
                if waiting := [item for item in stack[-1].sources if item not in position]:
                    stack += reversed(waiting)
                elif (item := stack.pop()) not in position:
                    position[item] = 0
                    steps.append((item, None))
            steps += [(operation, fault)] if fault else []
        if not steps:
            return
        earliest = max(position[item] for step, _ in steps for item in (step, *step.sources))
        index = next((at for at in range(earliest, len(sections)) if sections[at].path == path), len(sections))
        if index == len(sections):
            sections.append(Section(path, []))
        sections[index].steps.extend(steps)
        position.update({item: index for item, fault in steps if not fault})

    for path, visit in groupby(labels, lambda pair: pair[0].section):
        add(path, [(item, label if label.role in (Role.CONDITION, Role.TRIGGER) else None) for label, item in visit])
    add(None, [(item, None) for item in listed if item.name == "output"])
    return sections
