"""A traced block: the functions of one sample, and the names of their entries."""

from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca

from fesgen.compiler.outline import Outline
from fesgen.modeling.block import Memory
from fesgen.modeling.declarations import Declaration, Output, Parameter
from fesgen.modeling.faults import FAULTS, Faults

ELAPSED = "elapsed"  # the input that whoever runs the block supplies: seconds since the step before
ENABLE = "enable"
MICROSECONDS = "us"  # an output in this unit that acts is rounded down, unless its limits let it be negative
BITS = "bits"
COMMANDED = "commanded."  # before the name of an output, for the memory that commands it in a relay


@dataclass(frozen=True)
class TableShape:
    """Of the PeriodicTable, whose values are given at run time."""

    rows: int
    columns: tuple[str, ...]
    doc: str
    min: float
    max: float


@dataclass(frozen=True)
class StoredTable:
    """A Table, which is part of the state."""

    unit: str
    doc: str
    start: tuple[float, ...]


class TableAccess(NamedTuple):
    table: str | None  # the path of a Table, or None for the PeriodicTable
    rows: int
    cells: tuple[tuple[int, bool], ...]  # for each that is read: its column, and whether it is in the following row
    writes: bool


@dataclass(frozen=True)
class Sampled:
    """`step` takes (memory, input, parameter, fetched) and gives (position, next, output, written).

    Each of `accesses` has an entry in `position`, and if it writes one in `written`. In `fetched` it has its row, and
    then its cells. A position depends on the accesses before it alone, so C can fetch each cell when it is needed.
    """

    inputs: dict[str, Declaration]
    outputs: dict[str, Output]
    memories: dict[str, Memory]
    parameters: dict[str, Parameter]
    channels: tuple[str, ...]
    table: TableShape | None
    stored_tables: dict[str, StoredTable]
    accesses: tuple[TableAccess, ...]
    step: ca.Function
    valid: ca.Function  # (parameter) -> for each of `requirements`, whether it is met
    requirements: tuple[str, ...]
    unlimited: tuple[str, ...]  # the outputs that act, and lack a lower or an upper limit
    whole: dict[str, float]  # the outputs that are rounded down, with the most that any parameters let them be
    outline: Outline
    declares_faults: bool
    misspelt: tuple[str, ...]  # a sentence for each assignment that seems to miss its output or memory
    ranges: ca.Function | None = None  # of a relay: (parameter) -> the lows and the highs of the outputs that act

    @property
    def acting(self) -> list[str]:
        return [name for name, item in self.outputs.items() if item.safe is not None and name != FAULTS]

    @property
    def faults(self) -> dict[str, str]:
        """Names and meanings in the order of their bits. Empty for an idealised block, which has no output stage."""
        declared = self.outputs.get(FAULTS)
        return declared.meanings if isinstance(declared, Faults) else {}

    @property
    def start(self) -> list[float]:
        """The memories, and then the entries of each stored table."""
        entries = [value for table in self.stored_tables.values() for value in table.start]
        return [item.start for item in self.memories.values()] + entries

    def fault_name(self, faults: float) -> str:
        """A block that assigns `faults` itself may give bits that have no name, and go by their number."""
        return next((name for bit, name in enumerate(self.faults) if faults == 1 << bit), f"{faults:.0f}")

    def fault_text(self, name: str) -> str:
        stimulates = any(item.unit == MICROSECONDS for item in self.outputs.values())
        stopped = "the stimulation" if stimulates else "its outputs"
        meaning = f": {self.faults[name]}" if self.faults.get(name) else ""
        return f"the controller stopped {stopped} with the fault {name}{meaning}"
