"""Acausal components and sampled blocks. This package knows nothing of cycling or of C."""

from fesgen.modeling.block import Block, Memory, PeriodicTable
from fesgen.modeling.component import Component
from fesgen.modeling.declarations import Discrete, Input, Output, Parameter, Variable, constant
from fesgen.modeling.ports import Flange, Frame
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
    connect,
    delay,
    der,
    step_size,
    time,
)

__all__ = [
    "Angle",
    "Assert",
    "Block",
    "ClosedForm",
    "Component",
    "Discrete",
    "Eq",
    "Flange",
    "Frame",
    "Guess",
    "Initial",
    "Input",
    "Memory",
    "Output",
    "Parameter",
    "PeriodicTable",
    "PreferStates",
    "Statements",
    "Update",
    "Variable",
    "connect",
    "constant",
    "delay",
    "der",
    "step_size",
    "time",
]
