"""A model's Jacobian through its updates, events and delays, averaged over time while its states are held.

Pulses reach the rates through delays and sampled values, which no derivative of `rhs` sees. So these are stepped, and
their sensitivities with them: to a step in each state and input, which gives the gain, and to a ramp, which then
trails by the dead time.
"""

import itertools
from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np

from fesgen.compiler.graph import column, entries
from fesgen.compiler.model import Model, internals
from fesgen.compiler.roots import with_roots
from fesgen.engine.session import history_length
from fesgen.errors import ModelError
from fesgen.modeling.declarations import Expr

LONGEST_HOLD = 1.0  # s. It waits this long, beside the delays, and averages over twice as long
SETTLED = 1.01  # the most that a sensitivity may grow from one half of the average to the other
ROUNDS_FOR_ROOTS, ROUNDS_FOR_EVENTS = 20, 200


class Average(NamedTuple):
    """The results are the rates and then the outputs. The causes are the states and then the model's own inputs."""

    x: np.ndarray
    results: np.ndarray
    gains: np.ndarray  # a row for each result, and a column for each cause
    moments: np.ndarray  # each gain times its dead time


class _Step(NamedTuple):
    ramp: float  # the time since the first
    middle: np.ndarray  # the point
    slopes: np.ndarray  # its sensitivities to a step in each cause, and then to a ramp
    jumps: np.ndarray  # what the updates added to the states
    jump_slopes: np.ndarray


class Averager:
    """A point is x, d and u in one vector."""

    def __init__(self, model: Model, outputs: Sequence[str], p: np.ndarray, step: float) -> None:
        inner = internals(model)
        t, x, d, u, _ = inner.rhs.sx_in()
        self.step, self.names = step, [*model.states, *model.discretes, *model.inputs]
        self.states, self.first_input = x.numel(), x.numel() + d.numel()
        self.first_delayed = len(self.names) - inner.delays
        self.causes = [*range(self.states), *range(self.first_input, self.first_delayed)]
        self.longest = inner.longest_delays(p).full().ravel()

        point, solved = column([x, d, u]), with_roots(inner.newton, t, x, d, u, p)
        arguments = t, x, solved, u, p
        updated, rates = column([inner.update(*arguments, step)]), column([inner.rhs(*arguments)])
        begun = column([updated, u[: u.numel() - inner.delays, 0], inner.delay_sources(*arguments)])
        results = column([rates, model.function(*outputs)(t, x, d, u, p)])

        def function(*expressions: Expr) -> ca.Function:
            return ca.Function("averaging", [t, point], list(expressions))

        self.solve = function(column([x, solved, u]))
        self.begin = function(begun, ca.jacobian(begun, point))  # with the delays' sources in place of their results
        self.results = function(results, ca.jacobian(results, point))
        self.rates, self.delay_times = function(rates), function(column([inner.delay_times(*arguments)]))

        reacted, busy = point, ca.SX(0)
        if inner.events:
            *after, busy = entries(inner.events.react(*arguments))
            reacted = column([*after, u])
        self.react = function(reacted, ca.jacobian(reacted, point), busy) if inner.events else None

        self.reads = np.array(ca.DM(self.results.sparsity_out(1), 1).full(), dtype=bool)
        changes = [not all(ca.is_equal(new[i], point[i]) for new in (begun, reacted)) for i in range(len(self.names))]
        changes[self.first_input - sum(inner.root_counts) : self.first_input] = [False] * sum(inner.root_counts)
        self.held = np.flatnonzero(self.reads.any(axis=0) & np.array(changes, dtype=bool))
        self.has_memory = len(self.held) > 0 or any(changes[: self.states])

    def at(self, time: float, point: np.ndarray) -> Average:
        point = self._with_roots(time, point)
        if self.has_memory:
            return self._averaged(time, point)
        results, jacobian = self.results(time, point)
        gains = jacobian.full()[:, self.causes]
        return Average(point[: self.states], results.full().ravel(), gains, np.zeros_like(gains))

    def _with_roots(self, time: float, point: np.ndarray) -> np.ndarray:
        for _ in range(ROUNDS_FOR_ROOTS):
            before, point = point, self.solve(time, point).full().ravel()
            if (is_still := np.isclose(point, before, rtol=1e-9, atol=1e-12)).all():
                return point
        raise ModelError(f"No value was found for {self.names[is_still.argmin()]} here. Choose other states.")

    def _averaged(self, start: float, point: np.ndarray) -> Average:
        h, n, count = self.step, self.states, len(self.causes)
        waiting, half = round((LONGEST_HOLD + self.longest.sum()) / h), round(LONGEST_HOLD / h)
        weights = np.sin(np.pi * (np.arange(2 * half) + 0.5) / (2 * half)) ** 2 / half  # Hann's, against the ripple
        total = Average(np.zeros(n), np.zeros(len(self.reads)), *np.zeros((2, len(self.reads), count)))
        peaks = np.zeros((2, len(self.held), count))
        for place, step in enumerate(itertools.islice(self._steps(start, point), waiting, waiting + 2 * half)):
            results, jacobian = self.results(start + step.ramp + h / 2, step.middle)
            results, found = results.full().ravel(), jacobian.sparse() @ step.slopes
            results[:n] += step.jumps / h
            found[:n] += step.jump_slopes / h
            gains, of_ramps = np.hsplit(found, 2)
            terms = step.middle[:n], results, gains, step.ramp * gains - of_ramps
            for summed, term in zip(total, terms, strict=True):
                summed += weights[place] * term
            peaks[place // half] = np.maximum(peaks[place // half], np.abs(step.slopes[self.held, :count]))
        for index in self.held[(peaks[1] > SETTLED * peaks[0] + 1e-12).any(axis=1)][:1]:
            raise ModelError(
                f"{self.names[index]} does not settle while the states and inputs are held, so it acts as a state. "
                "To linearise through it, make it a Variable with a der()."
            )
        return total

    def _steps(self, start: float, point: np.ndarray) -> Iterator[_Step]:
        h, n, unit = self.step, self.states, np.eye(len(self.causes))
        discretes, delayed = slice(n, self.first_input), slice(self.first_delayed, None)
        slopes, pulsed = np.zeros((len(point), 2 * len(unit))), np.zeros(n, dtype=bool)
        past = deque([(0 * point[delayed], 0 * slopes[delayed])], history_length(self.longest.max(initial=0), h))
        for ramp in itertools.count(0, h):
            time = start + ramp
            slopes[self.causes] = np.hstack([unit, ramp * unit])
            for index, seconds in enumerate(self.delay_times(time, point).nonzeros()):
                sources, source_slopes = past[-min(max(int(seconds / h + 0.5), 1), len(past))]
                point[delayed][index], slopes[delayed][index] = sources[index], source_slopes[index]
            reacted, moved = self._reacted(time, point, slopes)
            begun, jacobian = self.begin(time, reacted)
            begun, moved = begun.full().ravel(), jacobian.sparse() @ moved
            past.append((begun[delayed].copy(), moved[delayed].copy()))
            jumps, jump_slopes = begun[:n] - point[:n], moved[:n] - slopes[:n]
            point[:n], point[discretes], slopes[discretes] = begun[:n], begun[discretes], moved[discretes]
            if jumps[~pulsed].any():
                pulsed = self._with_followers(pulsed | (jumps != 0))
            middle = self._flowed(time, point, pulsed)
            point = self._flowed(time + h / 2, middle, pulsed)
            yield _Step(ramp, middle, slopes, jumps, jump_slopes)

    def _reacted(self, time: float, point: np.ndarray, slopes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.react:
            return point, slopes
        for _ in range(ROUNDS_FOR_EVENTS):
            after, jacobian, busy = self.react(time, point)
            point, slopes = after.full().ravel(), jacobian.sparse() @ slopes
            if not float(busy):
                return point, slopes
        raise ModelError("The model's events go on without end at this point. Choose other states.")

    def _with_followers(self, pulsed: np.ndarray) -> np.ndarray:
        """A state that only filters pulsed states ripples with them, so it cannot be held either."""
        reads = self.reads[: self.states] & ~np.eye(self.states, len(self.names), dtype=bool)
        while True:
            inside = np.pad(pulsed, (0, len(self.names) - self.states))
            followers = reads[:, inside].any(axis=1) & ~reads[:, ~inside].any(axis=1) & ~pulsed
            if not followers.any():
                return pulsed
            pulsed = pulsed | followers

    def _flowed(self, time: float, point: np.ndarray, pulsed: np.ndarray) -> np.ndarray:
        """Half a step later, by the midpoint rule, with only the pulsed states moving."""
        later = point.copy()
        for offset, span in ((0, self.step / 4), (self.step / 4, self.step / 2)) if pulsed.any() else ():
            rates = self.rates(time + offset, later).full().ravel()
            later[: self.states] = point[: self.states] + span * np.where(pulsed, rates, 0)
        return later
