"""The base class of acausal components."""

import casadi as ca

from fesgen.modeling.declarations import Expr
from fesgen.modeling.node import Node
from fesgen.modeling.statements import Statements


class Component(Node):
    """Declare ports, parameters and variables on the class, create parts in `__init__`, and yield equations."""

    def __init__(self, **parameters: Expr) -> None:
        super().__init__(**parameters)
        for name, value in parameters.items():
            if isinstance(value, ca.SX):
                setattr(self, name, value)

    def equations(self) -> Statements:
        yield from ()
