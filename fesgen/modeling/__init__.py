"""Acausal components and sampled blocks. This package knows nothing of cycling or of C."""

from fesgen.modeling.block import Block, Limits, Memory
from fesgen.modeling.component import Component
from fesgen.modeling.curves import Curve
from fesgen.modeling.declarations import Discrete, Expr, Input, Output, Parameter, Variable, constant
from fesgen.modeling.faults import Faults
from fesgen.modeling.ports import Flange, Flow, Frame, Port, Potential
from fesgen.modeling.statements import (
    Angle,
    Assert,
    ClosedForm,
    Eq,
    Guess,
    Initial,
    PreferStates,
    Statements,
    Update,
    When,
    connect,
    delay,
    der,
    sample,
    step_size,
    time,
)
from fesgen.modeling.tables import PeriodicTable, Table

__all__ = [
    "Angle",
    "Assert",
    "Block",
    "ClosedForm",
    "Component",
    "Curve",
    "Discrete",
    "Eq",
    "Expr",
    "Faults",
    "Flange",
    "Flow",
    "Frame",
    "Guess",
    "Initial",
    "Input",
    "Limits",
    "Memory",
    "Output",
    "Parameter",
    "PeriodicTable",
    "Port",
    "Potential",
    "PreferStates",
    "Statements",
    "Table",
    "Update",
    "Variable",
    "When",
    "connect",
    "constant",
    "delay",
    "der",
    "sample",
    "step_size",
    "time",
]
