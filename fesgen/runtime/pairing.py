"""A wired plant and controller, with their numbers. It knows nothing of rides or of cycling."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fesgen.compiler.model import Model
from fesgen.compiler.wires import loose_ends
from fesgen.errors import FesgenError, ModelError
from fesgen.runtime.compiling import Simulator, longest_delay
from fesgen.runtime.engine import Clock, Numbers
from fesgen.runtime.inputs import inputs_of
from fesgen.runtime.wired import CONTROLLER, Wired


class Pairing(ABC):
    """A subclass says where the numbers come from."""

    lock = threading.RLock()
    refusal: type[FesgenError] = ModelError
    title: str
    precision: str = "double"  # of the controller, in a simulation
    stop_at_fault: bool = True
    approximate: bool = False
    inputs: Mapping[str, Any] = {}  # of the plant, that the user gives

    def __init__(self, wired: Wired) -> None:
        self._wired, self.flat, self.controller, self.bind = wired, wired.flat, wired.controller, wired.bind
        self.declarations = {name: known.declaration for name, known in self.flat.parameters.items()}

    @abstractmethod
    def parameter_values(self) -> Mapping[str, Any]:
        """A number for each of `declarations`."""

    @abstractmethod
    def clock(self) -> Clock: ...

    def table_values(self) -> Any:
        return self._wired.own_table

    @property
    def model(self) -> Model:
        return self._wired.model

    def simulator(self, record: Sequence[str] = ()) -> Simulator:
        return self._wired.simulator([*self.inputs, *record], self.stop_at_fault, self.approximate)

    def plant_simulator(self, columns: Sequence[str]) -> Simulator:
        return self._wired.plant_simulator(columns, self.approximate)

    def loose_ends(self) -> list[str]:
        own = list(self.flat.inputs.items())[: len(self.flat.inputs) - len(self.flat.delays)]
        return list(loose_ends({name: known.declaration for name, known in own}, self.controller, self.inputs))

    @cached_property
    def parameters(self) -> np.ndarray:
        values = self.parameter_values()
        vector = np.array([values[name] for name in self.declarations], dtype=float)
        for complaint in filter(None, self.complaints(vector[:, None])):
            raise self.refusal(complaint)
        return vector

    @property
    def controller_parameters(self) -> np.ndarray:
        return self.bind(self.parameters).full().ravel()

    def complaints(self, parameters: np.ndarray) -> list[str]:
        """For each column of parameters, the first bound or requirement that it breaks, or nothing."""
        found = [""] * parameters.shape[1]
        own = self.bind(parameters).full().reshape(-1, len(found))
        named = [*self.declarations.items(), *((CONTROLLER + n, d) for n, d in self.controller.parameters.items())]
        for (name, declaration), row in zip(named, [*parameters, *own], strict=True):
            for lane in np.flatnonzero(~declaration.admits(row)):
                found[lane] = found[lane] or f"{name} is {row[lane]:g}. It must be {declaration.range_text()}."
        if self.controller.requirements:
            for index, lane in np.argwhere(self.controller.valid(own).full() == 0):
                found[lane] = found[lane] or f"The controller needs this: {self.controller.requirements[index]}."
        return found

    @cached_property
    def table(self) -> np.ndarray | None:
        """The values of the controller's PeriodicTable, if it has one."""
        if (shape := self.controller.table) is None:
            return None
        table = np.asarray(self.table_values(), dtype=float)
        if table.shape != (shape.rows, len(shape.columns)) or not np.isfinite(table).all():
            raise ModelError(
                f"The PeriodicTable needs {shape.rows} × {len(shape.columns)} numbers: its values, or ride.table's. A "
                f"CadenceController takes them as pattern=. The columns are {', '.join(shape.columns)}."
            )
        if table.min() < shape.min or table.max() > shape.max:
            raise ModelError(f"The PeriodicTable's values must be {shape.min:g} to {shape.max:g}.")
        return table

    def numbers(self, model: Model) -> Numbers:
        p, (u, trajectories) = self.parameters, inputs_of(model, self.inputs, self.clock())
        start = np.concatenate(model.initial(p, u))
        table = None if self.table is None else self.table[..., None]
        return Numbers(p[:, None], start[:, None], u[:, None], longest_delay(model, p), table, trajectories)

    def check_numbers(self) -> None:
        """Raises for numbers that cannot run, and compiles nothing."""
        _ = self.parameters, self.table, self.clock()

    def units(self, model: Model) -> dict[str, str]:
        return {name: item.unit for name, item in (model.variables | self.controller.outputs).items()}
