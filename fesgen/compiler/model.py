"""A compiled model: explicit CasADi functions and the names of their entries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from fesgen.compiler.initial import Start, solve_initial
from fesgen.errors import ModelError, did_you_mean
from fesgen.modeling.declarations import Declaration, Parameter


class Cause(NamedTuple):
    """Why a run may stop: a word for programs, and a sentence for people."""

    code: str
    reason: str


class Constraints(NamedTuple):
    """Those between positions, for finding better states."""

    positions: tuple[str, ...]  # those that make the best states first
    jacobian: ca.Function


class Events(NamedTuple):
    react: ca.Function  # -> x and d after one round of reactions, then the number of one that is still busy, or 0
    triggers: ca.Function  # -> their conditions
    origins: tuple[str, ...]  # of the reactions
    samples: ca.Function  # (p) -> the start and the interval of each
    sample_origins: tuple[str, ...]


@dataclass(frozen=True)
class Internals:
    """What running a model needs. It is no part of the public interface.

    These functions take the last entries of d as the roots themselves, so the caller must first iterate on them.
    """

    recorded: tuple[str, ...]
    rhs: ca.Function
    values: ca.Function
    newton: tuple[ca.Function, ...]  # for each block of roots -> Newton's step, and then the squared residual
    offered_roots: ca.Function  # -> guesses for the roots that hold far from the present ones too
    update: ca.Function  # also takes the step size -> x and d after the updates
    has_updates: bool  # of the user's, which happen once a step
    events: Events | None
    switches: ca.Function  # -> each comparison, floor and so on of the equations and the events
    switch_origins: tuple[str, ...]
    flowing: tuple[int, ...]  # the delays that are read between the starts of steps too
    delay_sources: ca.Function  # -> what the last entries of u will be, later
    delay_times: ca.Function  # -> how much later
    longest_delays: ca.Function  # (p) -> the most that this can be
    holds: ca.Function  # -> for each of `failures`, whether all is well
    failures: tuple[Cause, ...]  # first one for each block of roots, which always holds
    start: Start
    constraints: Constraints | None  # if any is solved by iteration
    fingerprint: str = ""  # of the equations, for the cache

    @property
    def delays(self) -> int:
        return self.delay_times.nnz_out(0)

    @property
    def history_row(self) -> int:
        return self.delays + len(self.flowing)

    @property
    def root_counts(self) -> list[int]:
        return [function.nnz_out(0) - 1 for function in self.newton]


@dataclass(frozen=True)
class Model:
    """A compiled model: explicit CasADi functions, and the names of their entries.

    The functions take (t, x, d, u, p): time, states, discrete variables, inputs and parameters. `rhs` gives the
    derivative of x, and `values` every variable, in the order of `variables`.
    """

    states: tuple[str, ...]
    discretes: tuple[str, ...]
    inputs: tuple[str, ...]
    parameters: dict[str, Parameter]
    variables: dict[str, Declaration]
    rhs: ca.Function  # -> the derivative of x
    values: ca.Function  # -> every variable, in the order of `variables`
    _internals: Internals

    def function(self, *names: str) -> ca.Function:
        """The named variables, as one column."""
        return chosen_variables(self, self.values, names)

    def parameter_vector(self, values: Mapping[str, float] | None = None) -> np.ndarray:
        """p, from the defaults and any `values` by name."""
        values = values or {}
        for name in values.keys() - self.parameters.keys():
            raise ModelError(f"The model has no parameter {name}.{did_you_mean(name, self.parameters)}")
        return np.array([item.checked(name, values.get(name, item.default)) for name, item in self.parameters.items()])

    def initial(self, p: np.ndarray, u: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Consistent x and d at time 0, with the inputs at u, or else at their defaults or 0."""
        return solve_initial(self._internals.start, default_inputs(self) if u is None else u, p)


def chosen_variables(model: Model, values: ca.Function, names: Sequence[str]) -> ca.Function:
    known = {name: index for index, name in enumerate(model.variables)}
    for name in names:
        if name not in known:
            raise ModelError(f"The model has no variable {name}.{did_you_mean(name, known)}")
    arguments = values.sx_in()
    chosen = values(*arguments)[[known[name] for name in names], 0]
    return ca.Function("variables", arguments, [chosen], values.name_in(), ["values"])


def internals(model: Model) -> Internals:
    return model._internals


def own_inputs(model: Model) -> tuple[str, ...]:
    """Those that come from outside. The rest are delayed signals."""
    return model.inputs[: len(model.inputs) - model._internals.delays]


def default_inputs(model: Model) -> np.ndarray:
    return np.array([getattr(model.variables[name], "default", None) or 0 for name in model.inputs], dtype=float)
