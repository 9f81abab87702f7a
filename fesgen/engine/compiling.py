"""From equations to a model and its simulator, through the cache."""

from dataclasses import dataclass

import numpy as np

from fesgen.codegen.cache import remembered
from fesgen.compiler.flat import Flat
from fesgen.compiler.model import Model, internals
from fesgen.compiler.stepping import Loop
from fesgen.engine.session import PREFIX, Engine
from fesgen.errors import ModelError


def compiled(flat: Flat, fingerprint: str) -> Model:
    def make() -> Model:
        from fesgen.compiler.pipeline import compile_flat  # brings in SciPy, which a cached run does without

        return compile_flat(flat)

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


def longest_delay(model: Model, parameters: np.ndarray) -> float:
    seconds = internals(model).longest_delays(parameters).full()
    if not (seconds >= 0).all():
        raise ModelError("A delay is negative or not a number. Check the duration given to delay().")
    return float(seconds.max(initial=0))
