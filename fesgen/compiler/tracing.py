"""Traces a block into the functions of one sample, with the output stage behind it."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from fesgen.compiler.graph import column
from fesgen.compiler.outline import Observer
from fesgen.compiler.output_stage import PATH, Acting, OutputStage, fault_meanings
from fesgen.compiler.sampled import BITS, ELAPSED, MICROSECONDS, Sampled, StoredTable, TableAccess, TableShape
from fesgen.errors import ModelError, did_you_mean
from fesgen.modeling.block import Block, Envelope, Limits, Memory, required_by
from fesgen.modeling.declarations import Expr, Input, Output, Parameter, is_scalar, scalar
from fesgen.modeling.faults import FAULTS, MOST_FAULTS, Faults, Required
from fesgen.modeling.node import Node, declarations, join, parameter_value, walk
from fesgen.modeling.strict import strict_symbols
from fesgen.modeling.tables import Access, PeriodicTable, Table

# Makes a value a parameter of the block, under that path unless the block has it already, and gives its symbol.
Adopt = Callable[[str, Parameter, Expr], Expr]
# Limits from outside the block for one of its outputs, whose safe value is then 0.
Impose = Callable[[str, Output, Adopt], Limits | None]


class Traced(NamedTuple):
    block: Sampled
    given: dict[str, Expr]  # for each parameter, its number or expression
    table: np.ndarray | None  # the PeriodicTable's values, if it has its own


@dataclass(eq=False)
class Member:
    declaration: Any
    symbol: Expr
    node: Node | None = None  # None for what the generator adds
    name: str = ""

    def assigned(self, path: str) -> Expr:
        return scalar(getattr(self.node, self.name), f"The controller's {path}")


def trace(
    top: Block, channels: tuple[str, ...] = (), impose: Impose = lambda *_: None, kind: "type[Tracer] | None" = None
) -> Traced:
    """`channels` are for a block that names none itself. The block is left as it was, and can be traced again."""
    if not isinstance(top, Block):
        raise ModelError(f"A controller must be an instance of a Block, not {top!r}.")
    with _restoring([node for _, node in walk(top)]), strict_symbols():
        return (kind or Tracer)(top, impose).traced(top.output_channels or channels)


@contextmanager
def _restoring(nodes: list[Node]) -> Iterator[None]:
    before = [dict(vars(node)) for node in nodes]
    try:
        yield
    finally:
        for node, attributes in zip(nodes, before, strict=True):
            vars(node).clear()
            vars(node).update(attributes)


class Tracer:
    def __init__(self, top: Block, impose: Impose) -> None:
        self.top, self.nodes, self.observer = top, dict(walk(top)), Observer()
        self.stage = OutputStage(self.observer)
        self.inputs: dict[str, Member] = {}
        self.outputs: dict[str, Member] = {}
        self.memories: dict[str, Member] = {}
        self.parameters: dict[str, Member] = {}
        self.given: dict[str, Expr] = {}
        self.misspelt: tuple[str, ...] = ()
        self.requirements: list[tuple[Expr, str]] = []
        for path, node in self.nodes.items():
            self.observer.add(path, node)
            for name, (declaration, symbol) in declarations(node).items():
                self._declare(path, Member(declaration, symbol, node, name))
        self.blocks = {path: node for path, node in self.nodes.items() if isinstance(node, Block)}
        self.requirements += [
            (scalar(condition, f"The requirement '{text}'"), f"{path}: {text}" if path else text)
            for path, block in self.blocks.items()
            for condition, text in block.requirements()
        ]
        self.acting = self._acting_outputs(impose)
        self.declares_faults = FAULTS in self.outputs and isinstance(self.outputs[FAULTS].declaration, Faults)

    def _declare(self, owner: str, member: Member) -> None:
        path, declaration = join(owner, member.name), member.declaration
        assert member.node is not None
        if isinstance(declaration, Parameter):
            value = parameter_value(member.node, owner, member.name)
            if self._is_handed_down(path, scalar(value, f"The controller's parameter {path}")):
                setattr(member.node, member.name, value)
                self._require_bounds(path, declaration, value)
            else:
                self.parameters[path], self.given[path] = member, value
        elif isinstance(declaration, Memory):
            self.memories[path] = member
        elif isinstance(declaration, Input):  # those of one name are one, whichever blocks declare them
            setattr(member.node, member.name, self.inputs.setdefault(member.name, member).symbol)
        elif isinstance(declaration, Output) and not owner:
            self.outputs[path] = member
        elif isinstance(declaration, Output):
            raise ModelError(f"{path} is an Output of an inner block. Only the top block can have them.")
        else:
            raise ModelError(f"{path} is a {type(declaration).__name__}. A Block keeps its state in a Memory.")

    def _is_handed_down(self, path: str, value: Expr) -> bool:
        """Whether the value follows from an outer block's parameters. It then has no field of its own in C."""
        outer = {member.symbol.element_hash() for member in self.parameters.values()}
        are_outer = [symbol.element_hash() in outer for symbol in ca.symvar(value)]
        if any(are_outer) and not all(are_outer):
            raise ModelError(
                f"{path} mixes a block's parameters with other values. Make each a Parameter of the block."
            )
        return any(are_outer)

    def _require_bounds(self, path: str, declaration: Parameter, value: Expr) -> None:
        low, high = self._range_of(value)
        if low < declaration.min:
            self.requirements.append((value >= declaration.min, f"{path} must be at least {declaration.min:g}"))
        if high > declaration.max:
            self.requirements.append((value <= declaration.max, f"{path} must be at most {declaration.max:g}"))

    def _acting_outputs(self, impose: Impose) -> dict[str, Acting]:
        acting, own_limits = {}, self.top.limits()
        if not all(isinstance(name, str) for name in own_limits):
            raise ModelError("limits() must give each output by its name in quotes: {'torque': Limits(max=...)}.")
        for name in own_limits.keys() - self.outputs.keys():
            raise ModelError(f"limits() names {name}, which is no Output.{did_you_mean(name, self.outputs)}")
        for name, member in self.outputs.items():
            declared, imposed = member.declaration, impose(name, member.declaration, self._adopt)
            if imposed:
                declared = member.declaration = replace(declared, safe=0.0)
            limits = [Limits(min=declared.min, max=declared.max, rise_rate=declared.rise_rate)]
            limits += [own_limits[name]] if name in own_limits else []
            limits += [imposed] if imposed else []
            output = Acting(declared.safe or 0.0)
            for item in limits:
                output.restrict(item)
            is_signed = bool(output.lows) and max(self._range_of(low)[0] for low in output.lows) < 0
            output.whole = declared.unit == MICROSECONDS and declared.safe is not None and not is_signed
            bounds = [bound for bound in (declared.min, declared.max) if math.isfinite(bound)]
            if declared.unit == BITS and not all(0 <= bound < 2**MOST_FAULTS for bound in bounds):
                raise ModelError(f"{name} is in bits, so its min and max must be from 0 to {2**MOST_FAULTS - 1}.")
            if declared.safe is not None and name != FAULTS:
                acting[name] = self._checked(name, output)
                for index, envelope in enumerate(output.envelopes):
                    self._enlist(f"{PATH}.{name}_envelope_{index}", envelope)
            elif output.has_limits:
                raise ModelError(f"{name} only reports (safe=None), so its limits would not apply. Remove either.")
        return acting

    def _range_of(self, value: Expr) -> tuple[float, float]:
        """Whatever valid parameters are given at run time. Of an expression, nothing is known."""
        for member in self.parameters.values():
            if ca.is_equal(member.symbol, value):
                return member.declaration.min, member.declaration.max
        return (float(value), float(value)) if value.is_constant() else (-math.inf, math.inf)

    def _adopt(self, path: str, declaration: Parameter, value: Expr) -> Expr:
        """The symbol of a parameter with that value. One of the block's own serves, and keeps its field in C."""
        for own_path, own_value in self.given.items():
            if own_value is value:
                return self.parameters[own_path].symbol
        path = path if path not in self.parameters else f"imposed.{path}"
        self.parameters[path], self.given[path] = Member(declaration, ca.SX.sym(path)), value
        return self.parameters[path].symbol

    def _enlist(self, where: str, envelope: Envelope) -> None:
        for path, node in walk(envelope, where):
            self.observer.add(path, node)
            for name, (declaration, symbol) in declarations(node).items():
                if isinstance(declaration, Parameter):
                    setattr(node, name, parameter_value(node, path, name))
                else:
                    self._declare(path, Member(declaration, symbol, node, name))

    def _checked(self, name: str, output: Acting) -> Acting:
        """The safe value must lie within the limits. What the declarations do not settle becomes a requirement."""
        bounds = {member.symbol.element_hash(): member.declaration for member in self.parameters.values()}
        if not math.isfinite(output.safe):
            raise ModelError(f"The safe value of {name} is {output.safe}. It must be a finite number.")
        if output.resolution is not None and not (output.safe == 0 and any(low.is_zero() for low in output.lows)):
            raise ModelError(f"{name} has a resolution, so its safe value and its min must be 0.")
        if output.whole:
            output.restrict(Limits(min=0))
        resolutions = [] if output.resolution is None else [output.resolution]
        for limits, sign, edge, text in (
            (output.lows, -1, output.safe, f"the lower limit of {name} must not be above its safe value"),
            (output.highs, 1, output.safe, f"the upper limit of {name} must not be below its safe value"),
            (output.rates, 1, 0, f"the rise rate of {name} must not be negative"),
            (resolutions, 1, 1e-9, f"the resolution of {name} must be positive"),
        ):
            for limit in limits:
                if any(symbol.element_hash() not in bounds for symbol in ca.symvar(limit)):
                    raise ModelError(f"A limit of {name} changes during the run. It may depend on parameters alone.")
                holds, declared = sign * (limit - edge) >= 0, bounds.get(limit.element_hash())
                if holds.is_zero():
                    raise ModelError(f"In the controller, {text}.")
                if not declared and not limit.is_constant():  # CasADi takes sqrt(x) >= 0 for true, even of NaN
                    holds = ca.logic_and(holds, sign * limit > -math.inf)
                if not holds.is_one() and not (declared and sign == 1 and declared.min >= edge):
                    self.requirements.append((holds, text))
        return output

    def traced(self, channels: tuple[str, ...]) -> Traced:
        if self.declares_faults:
            setattr(self.top, FAULTS, self.stage.latched)
        known = {path: set(vars(block)) for path, block in self.blocks.items()}
        with self.observer.watching():
            self.top.step()
        required = [item for block in self.blocks.values() for item in required_by(block)]
        has_limits = any(output.has_limits for output in self.acting.values())
        has_ranges = any(member.declaration.is_bounded for member in self.inputs.values())
        is_guarded = self.declares_faults or required or has_limits or has_ranges
        required = self.after_step(required, bool(is_guarded))
        sent = self._through_the_stage(required) if is_guarded else {}
        vars(self.top).update(sent)
        with self.observer.watching():
            self.top.after_limits()
        if sum(len(required_by(block)) for block in self.blocks.values()) > len(required):
            raise ModelError("after_limits() is too late for require(). Call it in step().")
        for name in (name for name, value in sent.items() if getattr(self.top, name) is not value):
            raise ModelError(f"after_limits() is too late to assign {name}, which is already sent. Do it in step().")
        self.misspelt = tuple(text for path in self.blocks for text in _misspelt(path, self.blocks[path], known[path]))
        outputs = [sent[name] if name in sent else member.assigned(name) for name, member in self.outputs.items()]
        following = [member.assigned(path) for path, member in self.memories.items()]
        for path, value in zip(self.memories, following, strict=True):  # those that the observer did not see assigned
            self.observer.note(path.rpartition(".")[0] if value.is_leaf() else "", path, value)
        for path, kept in self.stage.memories.items() if is_guarded else ():
            self.memories[path] = Member(kept.declaration, kept.symbol)
            following.append(kept.following)
        return self._assembled(following, outputs, channels)

    def after_step(self, required: list[Required], is_guarded: bool) -> list[Required]:
        """Gives what the output stage is to require, of all that the blocks do."""
        return required

    def _through_the_stage(self, required: list[Required]) -> dict[str, Expr]:
        """What is sent of each output that acts, and the faults."""
        if FAULTS in self.outputs and self.outputs[FAULTS].declaration.unit != BITS:
            raise ModelError(f"The output {FAULTS} is the generator's. Rename yours, or declare it as Faults().")
        if any(output.rates for output in self.acting.values()):
            timer = Input(unit="s", doc="time since the step before; 0 at the first")
            self.inputs.setdefault(ELAPSED, Member(timer, ca.SX.sym(ELAPSED)))
        inputs = {name: member.symbol for name, member in self.inputs.items()}
        wanted = {name: self.outputs[name].assigned(name) for name in self.acting}
        declared = {name: member.declaration for name, member in self.inputs.items()}
        required = [*self.stage.own_checks(inputs, declared, list(wanted.values())), *required]
        own = self.outputs.get(FAULTS)
        meanings = fault_meanings(getattr(own.declaration, "meanings", {}) if own else {}, required)
        sent = {FAULTS: self.stage.latch(meanings, required, own.assigned(FAULTS) if own else self.stage.latched)}
        self.outputs[FAULTS] = Member(Faults(meanings=meanings), None)
        for name, output in self.acting.items():
            unit = self.outputs[name].declaration.unit
            with self.observer.watching():  # for the envelopes
                sent[name] = self.stage.limited(name, unit, output, wanted[name], inputs.get(ELAPSED))
        return sent

    def _assembled(self, following: list[Expr], outputs: list[Expr], channels: tuple[str, ...]) -> Traced:
        periodic, stored, accesses = _tables(self.nodes)
        fetched = [symbol for _, access in accesses for symbol in (access.row, *(cell.symbol for cell in access.cells))]
        arguments = {
            "memory": column(member.symbol for member in self.memories.values()),
            "input": column(member.symbol for member in self.inputs.values()),
            "parameter": column(member.symbol for member in self.parameters.values()),
            "fetched": column(fetched),
        }
        results = {
            "position": column(access.position for _, access in accesses),
            "next": column(following),
            "output": column(outputs),
            "written": column(access.written for _, access in accesses if access.written is not None),
        }
        expressions, free = ca.cse(list(results.values())), {"allow_free": True}
        step = ca.Function("step", list(arguments.values()), expressions, list(arguments), list(results), free)
        valid = ca.Function("valid", [arguments["parameter"]], [column(met for met, _ in self.requirements)], free)
        if step.has_free():
            raise ModelError(
                f"{type(self.top).__name__}.step() leaves {', '.join(step.get_free())} without a value. "
                "Assign every Output, and keep every sub-block and table as an attribute."
            )
        if step.find_functions():
            raise ModelError(
                f"{type(self.top).__name__}.step() calls a casadi.Callback or a solver, which cannot be turned into C. "
                "For such a controller, step the plant from Python with fesgen.Simulation, as in docs/stepping.md."
            )
        if valid.has_free():
            raise ModelError(f"requirements() uses {', '.join(valid.get_free())}. It may use parameters alone.")
        block = Sampled(
            inputs={name: member.declaration for name, member in self.inputs.items()},
            outputs={name: member.declaration for name, member in self.outputs.items()},
            memories={path: member.declaration for path, member in self.memories.items()},
            parameters={path: _with_default(member, self.given[path]) for path, member in self.parameters.items()},
            channels=tuple(channels),
            table=_shape(periodic) if periodic else None,
            stored_tables={path: StoredTable(table.unit, table.doc, table.start) for path, table in stored.items()},
            accesses=tuple(described for described, _ in accesses),
            step=step,
            valid=valid,
            requirements=tuple(text for _, text in self.requirements),
            unlimited=tuple(name for name, output in self.acting.items() if not (output.lows and output.highs)),
            whole={
                name: min((self._range_of(high)[1] for high in output.highs), default=math.inf)
                for name, output in self.acting.items()
                if output.whole
            },
            outline=self.observer.outline(list(arguments.values())),
            declares_faults=self.declares_faults,
            misspelt=self.misspelt,
        )
        return Traced(block, self.given, periodic.values if periodic else None)


def _misspelt(path: str, block: Block, known: set[str]) -> Iterator[str]:
    """A sentence for each attribute that the step made, and whose name is nearly that of an output or a memory."""
    kept = [name for name, (declared, _) in declarations(block).items() if isinstance(declared, Output | Memory)]
    for name, value in vars(block).items():
        is_new_value = name not in known and not name.startswith("_") and is_scalar(value)
        for meant in get_close_matches(name, kept, n=1, cutoff=0.75) if is_new_value else ():
            yield (
                f"The controller assigns {join(path, name)}, which is not declared, and so is neither sent nor kept. "
                f"Did you mean {meant}? If not, make it a local variable."
            )


def _shape(table: PeriodicTable) -> TableShape:
    return TableShape(table.rows, table.columns, table.doc, table.min, table.max)


def _with_default(member: Member, value: Expr) -> Parameter:
    return member.declaration if isinstance(value, ca.SX) else replace(member.declaration, default=float(value))


def _tables(nodes: dict[str, Node]) -> tuple[PeriodicTable | None, dict[str, Table], list[tuple[TableAccess, Access]]]:
    """The tables that the step used, and its accesses to them in order."""
    periodic = [node for node in nodes.values() if isinstance(node, PeriodicTable)]
    if len(periodic) > 1:
        raise ModelError("A controller can have one PeriodicTable. Put the values in its columns.")
    stored = {path: node for path, node in nodes.items() if isinstance(node, Table) and node.accesses}
    places: list[tuple[str | None, int, Access]] = [
        *((None, table.rows, access) for table in periodic for access in table.accesses),
        *((path, table.length, access) for path, table in stored.items() for access in table.accesses),
    ]
    accesses = []
    for path, rows, access in sorted(places, key=lambda place: place[2].moment):
        cells = tuple((cell.column, cell.following) for cell in access.cells)
        accesses.append((TableAccess(path, rows, cells, writes=access.written is not None), access))
    return (periodic[0] if periodic and periodic[0].accesses else None), stored, accesses
