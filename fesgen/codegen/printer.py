"""Prints a function as C for a reader. An outline gives sections and names, and has no say in the operations."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import count

import casadi as ca

from fesgen.codegen import scalar
from fesgen.codegen.operations import LIBM, Operation, Places, operations, rows_read_by
from fesgen.codegen.rendering import Precision, comment, is_identifier
from fesgen.codegen.scalar import REAL, Text
from fesgen.codegen.sections import Section, arranged, labelled
from fesgen.compiler.outline import Outline, Role
from fesgen.compiler.output_stage import LATCH

LONGEST_INLINED = 90  # characters; a longer part of an expression gets a name
_CHECK_NAMES = {Role.CONDITION: "passes_{}_check", Role.TRIGGER: "fails_{}_check"}
# What a local variable must not hide, and the lower-case macros of compilers and their headers.
_TAKEN = {"state", "last", "next", "params", "in", "out", "elapsed", "row", "written", "uint16_t", "uint32_t", "linux"}
_TAKEN |= {"unix", "i386", "errno", "math_errhandling", *scalar.HELPERS.values(), *LIBM, *(f"{name}f" for name in LIBM)}


class Printer:
    """A result with {} in it is a whole statement. `faults` has the macro of each, in the order of their bits."""

    def __init__(
        self,
        function: ca.Function,
        arguments: Places,
        results: Places,
        precision: Precision,
        faults: Mapping[str, str] = {},
    ) -> None:
        self._listed, self._results, self._precision, self._faults = operations(function), results, precision, faults
        self._stores = {item.at(results).partition(" =")[0]: item for item in self._listed if item.name == "output"}
        self._texts: dict[Operation, Text] = {}
        self._names: dict[Operation, str] = {}
        self._taken = set(_TAKEN)
        for item in self._listed:
            if item.name == "input":
                item.operands = tuple(self._stores[row] for row in rows_read_by(item.at(arguments)))
                self._texts[item] = Text(item.at(arguments))
            elif item.name == "const":
                self._texts[item] = self._operands(item)[0]
        self._uses = Counter(source for item in self._listed for source in item.sources)
        # Storing a whole output rounds it down. A processor without that instruction is then spared a call of floor.
        # Only this type is sure to hold the value, since the output stage has limited it.
        self._rounding = {
            source: item
            for item in self._stores.values()
            for source in item.sources
            if source.name == "floor" and "WHOLE(uint16_t" in item.at(results)
        }

    def body(self, outline: Outline | None = None) -> str:
        labels = labelled(self._listed, outline) if outline else []
        for label, item in sorted(labels, key=lambda pair: pair[0].role):
            self._names.setdefault(item, _CHECK_NAMES.get(label.role, "{}").format(label.name))
        sections = arranged(self._listed, [(label, self._store_of(label.name, item) or item) for label, item in labels])
        lines = []
        for index, section in enumerate(sections):
            if outline:
                title = outline.titles.get(section.path, "The outputs.")
                if any(earlier.path == section.path for earlier in sections[:index]):
                    title = title.partition(". ")[0] + ", continued."
                lines += ["", *_wrapped(f"/* ==== {comment(f'{section.path}: {title}' if section.path else title)} */")]
            lines += [part for line in self._statements(section) for part in _wrapped(line)]
        return "\n".join(lines)

    def _statements(self, section: Section) -> Iterator[str]:
        computed = {item for item, fault in section.steps if not fault}
        # A statement's macro may repeat its argument, and a static analyser follows only a variable through that.
        users = [item for item in computed if item.name != "output" or "{}" not in item.at(self._results)]
        users = [item for item in users if item not in self._rounding]
        inlined = {source for item in users for source in item.sources if self._uses[source] == 1}
        for item, fault in section.steps:
            if fault:
                word = "if" if fault.role == Role.TRIGGER else "unless"
                yield f"/* Raises {self._faults[fault.name]} {word} {self._texts[item].as_condition().text}. */"
            elif item.name == "output":
                if item in self._rounding.values():
                    continue
                target, value = item.at(self._results), self._operands(item)[0].as_number(self._precision).text
                if target != value:
                    yield f"{target.format(value)};" if "{}" in target else f"{target} = {value};"
            elif item.name != "input":
                operands, name = self._operands(item), self._names.get(item)
                if section.path == LATCH and item.name in ("choose", "when"):
                    operands = list(map(self._as_fault, operands))
                text = scalar.applied(item.name, operands, self._precision)
                if item.adds_zero:
                    text = scalar.applied("add", [text, scalar.number(0, self._precision)], self._precision)
                self._texts[item] = text
                if item in self._rounding:
                    store = self._rounding[item].at(self._results)
                    yield f"{store.format(operands[0].text)};"
                    self._texts[item] = Text(f"({REAL[self._precision]}){store.partition(' =')[0]}")
                    continue
                if name or item not in inlined or len(text.text) > LONGEST_INLINED:
                    is_memory = self._store_of(name, item) in computed and not text.is_condition
                    variable = f"next->{name}" if is_memory else self._variable(name, section.path)
                    self._texts[item] = Text(variable, is_condition=text.is_condition)
                    kind = "int" if text.is_condition else REAL[self._precision]
                    yield f"{variable} = {text.text};" if is_memory else f"const {kind} {variable} = {text.text};"

    def _store_of(self, memory: str | None, value: Operation) -> Operation | None:
        store = self._stores.get(f"next->{memory}")
        return store if store and store.operands[0] is value else None

    def _operands(self, item: Operation) -> list[Text]:
        return [
            self._texts[x] if isinstance(x, Operation) else scalar.number(x, self._precision) for x in item.operands
        ]

    def _as_fault(self, operand: Text) -> Text:
        macros = {scalar.number(1 << bit, self._precision): macro for bit, macro in enumerate(self._faults.values())}
        return Text(f"({REAL[self._precision]}){macros[operand]}") if operand in macros else operand

    def _variable(self, name: str | None, section: str | None) -> str:
        """A name that is new, and in lower case, unlike the macros."""
        block_and_name = " ".join((name or f"{section or ''}.t").lower().split(".")[-2:])
        stem = "_".join(re.findall("[a-z0-9]+", block_and_name)).lstrip("_0123456789")[:56] or "t"
        options = (f"{stem}_{n}".removesuffix("_1") if name else f"{stem}{n}" for n in count(1))
        variable = next(option for option in options if option not in self._taken and is_identifier(option))
        self._taken.add(variable)
        return variable


def _wrapped(line: str) -> list[str]:
    """Products and comparisons are kept on one line."""
    indent = "     * " if line.startswith("/*") else " " * 8
    wrapper = textwrap.TextWrapper(120, "    ", indent, break_long_words=False, break_on_hyphens=False)
    return [part.replace("\0", " ") for part in wrapper.wrap(re.sub(r" ([*/<>]|[<>=!]=) ", "\0\\1\0", line))]
