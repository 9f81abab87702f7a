"""How a block's inputs, outputs, parameters and memories appear as fields of C structs."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from fesgen.codegen import tables
from fesgen.codegen.rendering import comment, is_identifier
from fesgen.compiler.sampled import BITS, ELAPSED, Sampled
from fesgen.errors import ModelError
from fesgen.modeling.declarations import Declaration, Input, Output, Parameter

LARGEST = {"uint16_t": 2**16 - 1, "uint32_t": 2**32 - 256}  # that both the type and a float hold, narrowest first
MACROS = """ok fault bad_params not_initialised null_pointer channels model_hash h block_bytes block_label plain_names
design_period_us design_frequency_hz design_current_ma load_ok load_null_pointer load_not_a_block load_truncated
load_too_long load_damaged load_other_format load_other_model load_out_of_range load_other_period load_other_design"""


@dataclass(frozen=True)
class Field:
    name: str
    type: str
    note: str
    per_channel: bool = False


@dataclass(frozen=True)
class Setting:
    """A number, or one for each channel, that the controller's numbers assume and that the firmware must apply."""

    name: str
    unit: str
    doc: str
    max: float
    value: float | tuple[float, ...]

    @property
    def per_channel(self) -> bool:
        return isinstance(self.value, tuple)

    def by_channel(self, channels: tuple[str, ...]) -> dict[str | None, float]:
        return dict(zip(channels, self.value, strict=True)) if isinstance(self.value, tuple) else {None: self.value}


@dataclass(frozen=True)
class Design:
    period_us: int = 0  # 0 if none was assumed
    settings: tuple[Setting, ...] = ()


def note_of(declaration: Declaration) -> str:
    unit = "" if declaration.unit in ("1", "any", "bool", "bits") else f"{declaration.unit}: "
    has_range = isinstance(declaration, Input | Output) and declaration.is_bounded
    bounds = f"; {declaration.range_text()}" if has_range or isinstance(declaration, Parameter) else ""
    if isinstance(declaration, Output) and declaration.safe:
        bounds += f"; {declaration.safe:g} after a fault"
    return comment(unit + declaration.doc + bounds)


def check_names(block: Sampled) -> None:
    paths = (*block.inputs, *block.outputs, *block.parameters, *block.memories, *block.stored_tables)
    for path in (*paths, *block.channels, *block.faults):
        if not all(map(is_identifier, path.split("."))) or ("." in path and path not in paths):
            raise ModelError(f"The controller's {path} cannot be a name in C. Give it a C identifier.")
    # Outputs share a field only if they are of one kind, and each belongs to a channel.
    output_names = set()
    for output, item in block.outputs.items():
        channel, name = _split(block, output)
        output_names.add((name, item.unit, channel is None))
    for names in (
        [field.name for field in input_fields(block, "")],
        [name for name, _, _ in output_names],
        [*block.parameters, *_structs(block.parameters), *(["pattern"] if block.table else [])],
        [*block.memories, *_structs(block.memories)],
        list(map(tables.field_name, block.stored_tables)),
        [name.upper() for name in (*block.channels, *(f"fault_{name}" for name in block.faults), *MACROS.split())],
    ):
        for name in (name for name, count in Counter(names).items() if count > 1):
            raise ModelError(f"Two things in the controller's C would both be named {name}. Rename one.")


def _structs(paths: Iterable[str]) -> set[str]:
    return {path[:dot] for path in paths for dot, letter in enumerate(path) if letter == "."}


def input_fields(block: Sampled, real: str) -> list[Field]:
    clock = Field("time_us", "uint32_t", "us: a free-running clock, which may wrap and may start at any value")
    return [
        clock if name == ELAPSED else Field(name, "bool" if item.unit == "bool" else real, note_of(item))
        for name, item in block.inputs.items()
    ]


def _split(block: Sampled, output: str) -> tuple[str | None, str]:
    """The channel that the name begins with, if any, and the rest."""
    channel = max((name for name in block.channels if output.startswith(name + "_")), key=len, default=None)
    return channel, output.removeprefix(f"{channel}_")


def output_fields(block: Sampled, real: str) -> list[Field]:
    """Outputs whose names begin with a channel share an array, which has a place for every channel."""
    groups: dict[str, dict[str | None, str]] = {}
    for output in block.outputs:
        channel, name = _split(block, output)
        groups.setdefault(name, {})[channel] = output
    fields = []
    for name, outputs in groups.items():
        notes = {channel: note_of(block.outputs[output]) for channel, output in outputs.items()}
        distinct = set(notes.values())
        note = distinct.pop() if len(distinct) == 1 else " | ".join(f"[{key}] {text}" for key, text in notes.items())
        fields.append(Field(name, output_type(block, next(iter(outputs.values())), real), note, None not in outputs))
    return fields


def output_type(block: Sampled, output: str, real: str) -> str:
    """A whole output has the narrowest type that holds its range, and that of the others in its array."""
    ceiling = max(
        LARGEST["uint32_t"] if item.unit == BITS else block.whole.get(other, math.inf)
        for other, item in block.outputs.items()
        if _split(block, other)[1] == _split(block, output)[1]
    )
    return next((kind for kind, largest in LARGEST.items() if ceiling <= largest), real)


def output_place(block: Sampled, output: str, prefix: str) -> str:
    channel, name = _split(block, output)
    return f"{name}[{prefix.upper()}_{channel.upper()}]" if channel else name


def _tree(items: Mapping[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for path, item in items.items():
        *parents, last = path.split(".")
        branch = tree
        for parent in parents:
            branch = branch.setdefault(parent, {})
        branch[last] = item
    return tree


def struct_members(declarations: Mapping[str, Declaration], real: str) -> list[str]:
    """Lines that declare dotted paths as nested structs."""

    def lines(tree: dict[str, Any]) -> Iterator[str]:
        for name, item in tree.items():
            if isinstance(item, dict):
                yield "struct {"
                yield from ("    " + line for line in lines(item))
                yield f"}} {name};"
            else:
                yield f"{real} {name}; /* {note_of(item)} */"

    return list(lines(_tree(declarations)))
