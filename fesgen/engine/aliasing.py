"""Finds pulses that are too short for a fixed step, which would silently lose or stretch them."""

from collections.abc import Callable, Iterator

import numpy as np

from fesgen.compiler.model import internals
from fesgen.engine.clock import Clock
from fesgen.engine.session import Failure, Session

PROBES = 2**16  # at random times, beside three in each step
MOST_STEPS = 2**18  # of a run that are looked at, from its start
NEAR = 3  # steps within which a pulse rises and falls
NOTICEABLE = 0.1  # of the signal's range
MISREAD = 0.2  # of the pulse's height
EDGE = 1e-6  # of a step


def aliasing(session: Session, lane: int) -> Failure | None:
    for time, what in _too_short(session, lane):
        reason = f"{what} that the step of {session.clock.step:g} s cannot follow, though a tolerance would"
        return Failure(time, reason, "inaccurate")
    return None


def _too_short(session: Session, lane: int) -> Iterator[tuple[float, str]]:
    loop, clock, p = session.engine.loop, session.clock, session.parameters[:, lane]
    steps = min(session.steps_done, MOST_STEPS)
    if loop.adaptive or not steps:
        return
    for trajectory in (one for index, one in session.numbers.trajectories.items() if index in loop.driving):
        for time, _ in _misread(lambda times: trajectory(times)[None], trajectory.knots, clock, steps):  # noqa: B023
            yield time, f"the input {trajectory.name} has a pulse"
    if timed := loop.timed:
        instants = np.unique(timed.instants(p).full())
        if timed.has_others or (np.diff(instants) < 2 * NEAR * clock.step).any():
            for time, row in _misread(lambda times: timed.signals(times[None], p).full(), instants, clock, steps):
                yield time, f"a switch on the time gives {timed.users[row]} a pulse"
    if events := internals(loop.model).events:
        yield from _crowded(events.samples(p).full().reshape(-1, 2), events.sample_origins, clock.step, steps)


def _misread(
    signals: Callable[[np.ndarray], np.ndarray], knots: np.ndarray, clock: Clock, steps: int
) -> Iterator[tuple[float, int]]:
    """Compares each signal's mean over each step with its value in the middle, where it rises and falls again."""
    grid, knots = np.arange(steps + 1.0), knots / clock.step
    probes = (np.arange(PROBES) + np.random.default_rng(0).random(PROBES)) * steps / PROBES
    places = np.concatenate([grid - EDGE, grid + EDGE, grid + 0.5, probes, knots - EDGE, knots + EDGE])
    places = np.sort(places[(places > 0) & (places < steps)])
    for row, values in enumerate(signals(np.minimum(places * clock.step, clock.duration))):
        areas = np.r_[0, np.cumsum(np.diff(places) * (values[1:] + values[:-1] - 2 * values[0]) / 2)]
        means = np.diff(np.interp(grid, places, areas)) + values[0]
        seen = np.interp(grid[:-1] + 0.5, places, values)
        height = np.maximum(_height(means), _height(seen))
        is_pulse = height > NOTICEABLE * np.ptp(means) + EDGE * np.ptp(values)
        for index in np.flatnonzero(is_pulse & (abs(means - seen) > MISREAD * height))[:1]:
            yield float(index * clock.step), row


def _height(values: np.ndarray) -> np.ndarray:
    """The most by which a value nearby stands above, or below, both of those `NEAR` steps away from it."""
    padded = np.pad(values, NEAR, mode="edge")
    before, after = values - padded[: -2 * NEAR], values - padded[2 * NEAR :]
    height = np.pad(np.where(before * after > 0, np.minimum(abs(before), abs(after)), 0), NEAR)
    return np.max([height[shift : shift + len(values)] for shift in range(2 * NEAR + 1)], axis=0)


def _crowded(samples: np.ndarray, origins: tuple[str, ...], step: float, steps: int) -> Iterator[tuple[float, str]]:
    """Instants of one part that lie less than a step apart, as the two edges of its pulses may."""
    for origin in dict.fromkeys(origins):
        own = [pair for pair, other in zip(samples, origins, strict=True) if other == origin]
        instants = np.sort(np.concatenate([start + interval * np.arange(64) for start, interval in own]))
        gaps = np.diff(instants[instants <= steps * step]) / step
        is_crowded = (gaps > EDGE) & (gaps < 1 - EDGE)
        if is_crowded.sum() > len(gaps) / 4:
            yield float(instants[is_crowded.argmax()]), f"the samples of {origin} leave a gap"
