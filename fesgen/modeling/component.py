"""The base class of acausal components."""

import casadi as ca

from fesgen.modeling.declarations import Expr
from fesgen.modeling.node import Node
from fesgen.modeling.statements import Statements


class Component(Node):
    """The base class of a plant's parts, which are described by acausal equations.

    Declare ports, parameters and variables on the class, create parts in `__init__`, and yield statements from
    `equations`.
    """

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        for name, value in parameters.items():
            if isinstance(value, ca.SX):
                setattr(self, name, value)

    def equations(self) -> Statements:
        yield from ()
