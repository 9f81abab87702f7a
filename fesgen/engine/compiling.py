"""From equations to a model and its simulator, through the cache."""

from dataclasses import dataclass

from fesgen.codegen.cache import remembered
from fesgen.compiler.flat import Flat
from fesgen.compiler.model import Model
from fesgen.compiler.stepping import Loop
from fesgen.engine.session import PREFIX, Engine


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
