"""From equations to a model and its simulator, through the cache."""

import inspect
import traceback
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

from fesgen.codegen.cache import remembered
from fesgen.compiler.fingerprint import of_flat
from fesgen.compiler.flat import Flat
from fesgen.compiler.model import Model, internals
from fesgen.compiler.stepping import Loop, arrange
from fesgen.compiler.unit_check import unit_doubts
from fesgen.engine.session import PREFIX, Engine


def checked_fingerprint(flat: Flat) -> str:
    """Warns of units that do not fit. The warnings are cached too, so that they come every time and cost nothing."""
    fingerprint = of_flat(flat)
    for doubt in remembered((fingerprint, "units"), lambda: unit_doubts(flat)):
        modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(inspect.currentframe()))
        own = takewhile(lambda name: name.partition(".")[0] in ("fesgen", "functools"), modules)
        warnings.warn(doubt, UserWarning, stacklevel=1 + len(list(own)))  # at the user's own line
    return fingerprint


def compiled(flat: Flat, fingerprint: str) -> Model:
    def make() -> Model:
        from fesgen.compiler.pipeline import compile_flat  # brings in SciPy, which a cached run does without

        model = compile_flat(flat)
        return replace(model, _internals=replace(internals(model), fingerprint=fingerprint))

    return remembered(fingerprint, make)


@dataclass(frozen=True)
class Simulator:
    loop: Loop
    sources: dict[str, str]

    @classmethod
    def of(cls, loop: Loop) -> "Simulator":
        from fesgen.codegen.simulator import simulator_sources

        return cls(loop, simulator_sources(loop, PREFIX))

    def engine(self, vectorised: bool = False) -> Engine:
        return Engine(self.loop, self.sources, vectorised)


def plant_simulator(model: Model, columns: Sequence[str], approximate: bool, adaptive: bool = False) -> Simulator:
    """Without a controller."""
    key = internals(model).fingerprint, "alone", tuple(columns), approximate, adaptive
    return remembered(key, lambda: Simulator.of(arrange(model, columns, approximate=approximate, adaptive=adaptive)))
