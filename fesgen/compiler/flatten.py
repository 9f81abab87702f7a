"""Collects a tree of components into one `Flat` model."""

import math
from dataclasses import replace
from typing import Any

import casadi as ca

from fesgen.compiler.connections import Connections
from fesgen.compiler.flat import Delay, Derivatives, Equation, Event, Flat, Known, Preference, Sample, Unknown
from fesgen.compiler.unit_check import check_connection
from fesgen.errors import ModelError
from fesgen.modeling import statements as st
from fesgen.modeling.component import Component
from fesgen.modeling.declarations import Declaration, Discrete, Expr, Input, Output, Parameter, Variable, scalar
from fesgen.modeling.node import Node, declarations, join, parameter_value, walk
from fesgen.modeling.ports import Port
from fesgen.modeling.strict import strict_symbols


def flatten(top: Component) -> Flat:
    if not isinstance(top, Component):
        raise ModelError(f"Expected an instance of a Component, not {top!r}.")
    return _Flattener(top).flat


class _Flattener:
    def __init__(self, top: Component) -> None:
        self.flat = Flat()
        self._names: dict[int, str] = {}
        self._declarations: dict[str, Declaration] = {}
        self._origin = self._owner = ""
        self._top = type(top).__name__
        self._unyielded: dict[int, st.Statement] = {}
        nodes: dict[str, Node] = {}
        for path, node in walk(top):
            if nodes.setdefault(path, node) is not node:
                raise ModelError(f"Two parts are both named {path}. Rename one; a part in a dict is named by its key.")
        for path, node in nodes.items():
            for name, (declaration, symbol) in declarations(node).items():
                self._declare(node, path, name, declaration, symbol)
        self._derivatives = Derivatives(self.flat)
        self._connections = Connections({path: node for path, node in nodes.items() if isinstance(node, Port)})
        token = st.active_operators.set(self)
        try:
            # Parts first, so that a parent's Initial or Guess overrides its part's.
            for path, node in reversed(nodes.items()):
                if isinstance(node, Component):
                    with strict_symbols():
                        self._read(path, node)
        finally:
            st.active_operators.reset(token)
        self.flat.equations += self._connections.equations()

    def _declare(self, node: Node, path: str, name: str, declaration: Declaration, symbol: Expr) -> None:
        flat, full_name = self.flat, join(path, name)
        self._names[symbol.element_hash()] = full_name
        self._declarations[full_name] = declaration
        if isinstance(declaration, Parameter):
            value = parameter_value(node, path, name)
            if getattr(node, name) is not (value if isinstance(value, ca.SX) else symbol):
                raise ModelError(f"{full_name} was assigned to. Give it as {type(node).__name__}({name}=...) instead.")
            if not isinstance(value, ca.SX):
                flat.add_parameter(full_name, symbol, replace(declaration, default=float(value)))
            elif value.is_constant():
                declaration.checked(full_name, float(value))
        elif isinstance(declaration, Discrete):
            flat.discretes[full_name] = Known(symbol, declaration, declaration.start)
        elif isinstance(declaration, Input) and not path:
            flat.inputs[full_name] = Known(symbol, declaration)
        elif isinstance(declaration, Variable):
            preference = Preference.PORT if isinstance(node, Port) else Preference.ORDINARY
            if declaration.start is not None:
                flat.initials[full_name] = (symbol, ca.SX(declaration.start))
                preference = Preference.INITIALISED
            flat.unknowns.append(Unknown(full_name, declaration, [symbol], preference, declaration.guess))
            if (declaration.min, declaration.max) != (-math.inf, math.inf):
                above, below = symbol >= declaration.min - 1e-9, symbol <= declaration.max + 1e-9
                inside = below if math.isinf(declaration.min) else above
                if math.isfinite(declaration.max - declaration.min):
                    inside = ca.logic_and(above, below)
                message = f"{full_name} left its range, {declaration.range_text()}"
                flat.asserts.append(st.Assert(inside, message, "out_of_range"))
            if isinstance(declaration, Output) and not path:
                flat.recorded.append(full_name)
        else:
            raise ModelError(f"{full_name} is a {type(declaration).__name__}, which only a Block can declare.")

    def _read(self, path: str, component: Component) -> None:
        kind = type(component).__name__
        title = f"{path} ({kind})" if path else kind
        self._owner, self._origin = path, title
        before = len(self.flat.equations)
        for number, statement in enumerate(component.equations() or (), 1):
            self._origin = f"statement {number} of {title}"
            self._unyielded.pop(id(statement), None)
            self._add(statement)
            self._origin = title
        for statement in self._unyielded.values():
            if not statement.place.is_passed_on:
                name = "connect" if isinstance(statement, st.Connection) else type(statement).__name__
                raise ModelError(
                    f"In {title}, the {name}(...) at {statement.place} is never yielded. Put yield before it."
                )
        self._unyielded.clear()
        if not any(isinstance(node, Component) for _, node in list(walk(component))[1:]):
            self.flat.balances[path] = (kind, _unknowns_to_determine(component) - len(self.flat.equations) + before)

    def _add(self, statement: Any) -> None:
        flat = self.flat
        match statement:
            case st.Eq(left, right):
                self._equate(left, right)
            case st.Connection(ports) if any(isinstance(port, Port) for port in ports):
                self._connections.join(ports, self._owner, self._origin)
            case st.Connection(signals):
                check_connection([(name, self._declarations[name]) for name in map(self._name, signals)], self._origin)
                for signal in signals[1:]:
                    self._equate(signals[0], signal)
            case st.Initial(variable, value) if slot := self._derivative(variable):
                flat.initials[slot[0].label(slot[1])] = (variable, ca.SX(value))
            case st.Initial(variable, value) if self._name(variable) in flat.discretes:
                flat.discretes[self._name(variable)].start = value
            case st.Initial(variable, value):
                flat.initials[self._name(variable)] = (variable, ca.SX(value))
                self._prefer(variable, Preference.INITIALISED)
            case st.Guess(variable, value):
                self._unknown(variable).guess = value
            case st.PreferStates():
                for variable in statement.variables:
                    unknown, order = self._slot(variable)
                    if order:
                        unknown.preferred_orders.add(order)
                    else:
                        self._prefer(variable, Preference.PREFERRED)
            case st.Update():
                self._update(statement, flat.updates)
            case st.When():
                self._when(statement)
            case st.Assert(condition, message):
                if not isinstance(message, str) or isinstance(condition, str) or ca.SX(condition).numel() != 1:
                    raise ModelError(f"{self._origin} needs one condition, then a message: Assert(x > 0, 'text').")
                flat.asserts.append(statement)
            case st.ClosedForm():
                for variable, _ in statement.solutions:
                    self._unknown(variable).has_closed_form = True
                flat.closed_forms.append(statement)
            case _:
                raise ModelError(f"{self._origin} is {statement!r}. Yield Eq(left, right) or connect(a, b).")

    def _update(self, update: st.Update, updates: dict[str, tuple[Expr, Expr]]) -> None:
        name = self._name(update.variable)
        if name in updates:
            raise ModelError(f"{self._origin} updates {name} a second time. Merge the two updates.")
        updates[name] = (update.variable, ca.SX(update.value))
        if name in self.flat.updates and any(name in event.updates for event in self.flat.events):
            raise ModelError(f"{name} is updated both in every step and in a When ({self._origin}). Choose one.")
        if name not in self.flat.discretes:
            self._prefer(update.variable, Preference.PREFERRED)

    def _when(self, when: st.When) -> None:
        if not when.updates or not all(isinstance(update, st.Update) for update in when.updates):
            raise ModelError(f"{self._origin} needs a condition, then updates: When(x < 0, Update(v, -v)).")
        event = Event(scalar(when.condition, f"The condition of {self._origin}"), {}, self._origin)
        self.flat.events.append(event)
        for update in when.updates:
            self._unyielded.pop(id(update), None)
            self._update(update, event.updates)

    def _equate(self, left: Expr, right: Expr) -> None:
        try:
            residual = _symbolic(left) - _symbolic(right)
        except NotImplementedError:
            raise ModelError(
                f"{self._origin}: both sides of an Eq must be numbers or expressions. To join ports, use connect."
            ) from None
        if residual.numel() != 1:
            raise ModelError(f"{self._origin} has {residual.numel()} entries. Yield one Eq for each.")
        self.flat.equations.append(Equation(ca.densify(residual), self._origin, self._owner, (left, right)))

    def _name(self, symbol: Expr) -> str:
        if isinstance(symbol, ca.SX) and symbol.is_scalar() and symbol.element_hash() in self._names:
            return self._names[symbol.element_hash()]
        raise ModelError(f"{self._origin} needs a variable or port of the model, but got {symbol}.")

    def _unknown(self, symbol: Expr) -> Unknown:
        name = self._name(symbol)
        if symbol.element_hash() not in self._derivatives.index:
            raise ModelError(f"{self._origin} needs a Variable, and {name} is not one.")
        return self._derivatives.index[symbol.element_hash()][0]

    def _derivative(self, symbol: Expr) -> tuple[Unknown, int] | None:
        slot = isinstance(symbol, ca.SX) and symbol.is_scalar() and self._derivatives.index.get(symbol.element_hash())
        return slot if slot and slot[1] else None

    def _slot(self, symbol: Expr) -> tuple[Unknown, int]:
        return self._derivative(symbol) or (self._unknown(symbol), 0)

    def _prefer(self, symbol: Expr, preference: Preference) -> None:
        unknown = self._unknown(symbol)
        unknown.preference = max(unknown.preference, preference)

    def made(self, statement: st.Statement) -> None:
        self._unyielded[id(statement)] = statement

    def der(self, expression: Expr) -> Expr:
        if expression.is_symbolic() and (found := self._derivatives.index.get(expression.element_hash())):
            return self._derivatives.of_variable(found[0], found[1] + 1)
        return self._derivatives.of(expression, self._origin)

    def delay(self, expression: Expr, duration: Expr, longest: Expr) -> Expr:
        name = join(self._owner, f"delayed_{len(self.flat.delays)}")
        self.flat.inputs[name] = Known(ca.SX.sym(name), Input(unit="1", doc="a delayed signal"))
        self.flat.delays.append(Delay(expression, duration, longest))
        return self.flat.inputs[name].symbol

    def sample(self, start: Expr, interval: Expr) -> Expr:
        symbol = self.flat.hidden(join(self._owner, "sample"))
        self.flat.samples[symbol.name()] = Sample(start, interval, self._owner or self._top)
        return symbol


def _symbolic(value: Expr) -> Expr:
    return value if isinstance(value, ca.SX) else ca.SX(value)  # a conversion is slow, even of what needs none


def _unknowns_to_determine(component: Component) -> int:
    """Modelica's local balance, for a component without parts: its variables and half of each port."""
    count = 0
    for _, node in walk(component):
        variables = [declaration for declaration, _ in declarations(node).values() if isinstance(declaration, Variable)]
        own = sum(not isinstance(declaration, Input) for declaration in variables)
        count += own // 2 if isinstance(node, Port) else own
    return count
