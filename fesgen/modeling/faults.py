"""A controller's faults. The first is kept, with every output at its safe value, until it starts afresh."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fesgen.modeling.declarations import Expr, Output

FAULTS = "faults"  # the name of the output
MOST_FAULTS = 24  # a bit each, in what single precision holds exactly

# Those that the generator raises itself.
GENERATORS_FAULTS = {
    "disabled": "enable was false",
    "bad_input": "an input was not a finite number, or was outside its range",
    "clock": "the time stood still or ran backwards",
    "computation": "an output was not a finite number",
}


@dataclass(eq=False, kw_only=True)
class Faults(Output):
    """A controller's output `faults`, which is 0 or the bit of the first fault.

    Declare it only to fix the order of the bits, which follows that of `meanings`.
    """

    unit: str = "bits"
    doc: str = "0, or the bit of the first fault"
    safe: float | None = None
    meanings: dict[str, str] = field(default_factory=dict)


class Required(NamedTuple):
    """A condition without which a fault is raised."""

    fault: str
    condition: Expr
    meaning: str
