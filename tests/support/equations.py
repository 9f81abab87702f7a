"""Small components written in one line, for tests of the compiler."""

import fesgen
from fesgen.modeling import Component, Variable


def component(unknowns, statements, **members):
    """A `Toy` with the space-separated `unknowns`, further declarations or parts, and `statements(self)`."""
    parts = {name: members.pop(name) for name in list(members) if isinstance(members[name], Component)}
    members |= {name: Variable(unit="any", doc=name) for name in unknowns.split()}
    toy = type("Toy", (Component,), members | {"equations": statements})()
    vars(toy).update(parts)
    return toy


def compiled(unknowns, statements, **members):
    return fesgen.compile_model(component(unknowns, statements, **members))
