"""Whether a finished run can be trusted, and if not, which step or states would do."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from fesgen.compiler.model import internals
from fesgen.engine.accuracy import inaccuracy
from fesgen.engine.aliasing import aliasing
from fesgen.engine.bad_start import bad_start
from fesgen.engine.session import Failure, Session
from fesgen.errors import ModelError

OF_THE_STEP = ("inaccurate", "diverged", "no_convergence")  # the failures that a shorter step may mend
SEARCH_BUDGET = 5e9  # operations for trying shorter steps: a few seconds
MOST_TRIALS = 12
NEARLY_SINGULAR = 0.05  # of how well the best states describe the motion


def verdict(session: Session, lane: int = 0) -> Failure | None:
    """The run's own failure, or that it was too inaccurate. It takes no further steps."""
    failure, error = session.failure(lane), inaccuracy(session, lane)
    if explained := bad_start(session, failure, lane):
        return explained
    if failure and failure.code in (*OF_THE_STEP, "singular_states") and (advice := _better_states(session, lane)):
        return replace(failure, reason=f"{failure.reason}. {advice}", code="singular_states")
    if not failure and (aliased := aliasing(session, lane)):
        return aliased
    if not error or (failure and failure.code == "singular_states"):
        return failure
    size = f"an estimated {100 * error.share:.2g} % of its range" if error.share < 0.99 else "more than its range"
    too_long = f"the step of {session.clock.step:g} s is too long: {error.state} is off by {size}"
    if failure:
        return replace(failure, reason=f"{failure.reason}. Also, {too_long}")
    return Failure(session.steps_done * session.clock.step, too_long, "inaccurate")


def verdict_with_advice(session: Session, samples: Mapping[str, np.ndarray], step_key: str = "step") -> Failure | None:
    """For a single run. It also looks at the samples, and runs again with shorter steps if that may help."""
    failure, gap = verdict(session), _first_gap(session, samples) if session.has_gaps else None
    if gap and (not failure or gap.time_s < failure.time_s - 1.5 * session.clock.step):
        return gap
    if failure and failure.code != "singular_states" and blames_the_step(session):
        is_repeatable = session.engine.loop.watched is None
        advice = _shorter_step(session, step_key) if is_repeatable else f"Try a shorter {step_key}"
        return replace(failure, reason=f"{failure.reason}. {advice}")
    return failure


def _first_gap(session: Session, samples: Mapping[str, np.ndarray]) -> Failure:
    firsts = {name: int(bad.argmax()) for name, values in samples.items() if (bad := ~np.isfinite(values)).any()}
    name = min(firsts, key=firsts.__getitem__)
    advice = "Look for a division by 0, or a root or logarithm of less than 0"
    gap = Failure(float(samples["time_s"][firsts[name]]), advice, "not_finite")
    gap = (name in session.engine.loop.columns and bad_start(session, gap, variable=name)) or gap
    return replace(gap, reason=f"{name} is {samples[name][firsts[name]]}. {gap.reason}")


def blames_the_step(session: Session, lane: int = 0) -> bool:
    failure = session.failure(lane)
    is_suspect = (failure and failure.code in OF_THE_STEP) or inaccuracy(session, lane)
    is_aliased = not (failure or is_suspect) and aliasing(session, lane)
    return bool(is_suspect or is_aliased) and not session.clock.tolerance and not bad_start(session, failure, lane)


def _shorter_step(session: Session, key: str) -> str:
    clock, functions = session.clock, session.engine.loop.functions
    per_step = 100 + 4 * sum(
        part.n_instructions() for name, part in functions.items() if name.startswith(("stage", "newton"))
    )
    left, tried = SEARCH_BUDGET, clock.step
    for step in _shorter_steps(clock.step, clock.period):
        if clock.duration / step * per_step > left:
            break
        try:
            trial = Session(session.engine, session.numbers, replace(clock, step=step))
        except ModelError:  # a delay would span too many steps
            break
        trial.finish()
        if not blames_the_step(trial):
            return f"With {key} = {step:g} this does not happen"
        left, tried = left - trial.steps_done * per_step, step
    if tried == clock.step:
        return f"Try {key} = {clock.step / 2:g} or less; the run is too long to try that for you"
    return (
        f"Steps down to {tried:g} s do not help. Try a shorter one or a tolerance, or look for the cause in the model"
    )


def _shorter_steps(step: float, period: float) -> Iterator[float]:
    """Round numbers, which a controller's period must be a multiple of."""
    exponent = int(np.floor(np.log10(step)))
    rounded = [float(f"{digit}e{power}") for power in range(exponent, exponent - 6, -1) for digit in (5, 2, 1)]
    fitting = [one for one in rounded if one < 0.75 * step and abs(period / one - round(period / one)) < 1e-6]
    yield from (fitting or [step / 2**power for power in range(1, 20)])[:MOST_TRIALS]


def _better_states(session: Session, lane: int) -> str | None:
    """From how much each position moves, in the motions that the constraints allow here."""
    model = session.engine.loop.model
    if not (constraints := internals(model).constraints):
        return None
    x, d = np.split(session.state[:, lane], [len(model.states)])
    time, names = session.steps_done * session.clock.step, constraints.positions
    entries = constraints.jacobian(time, x, d, session.inputs[:, lane], session.parameters[:, lane]).full()
    present = [index for index, name in enumerate(names) if name in model.states]
    if not present or not np.isfinite(entries).all():
        return None
    motions = np.linalg.svd(entries.reshape(len(names), -1).T)[2][-len(present) :].T
    better, left = [], motions
    for _ in present:
        sizes = np.linalg.norm(left, axis=1)
        better.append(int(np.argmax(sizes >= 0.2 * sizes.max())))
        direction = left[better[-1]] / sizes[better[-1]]
        left = left - np.outer(left @ direction, direction)
    if abs(np.linalg.det(motions[present])) > NEARLY_SINGULAR * abs(np.linalg.det(motions[better])):
        return None
    return (
        f"Here the motion cannot be told from {', '.join(names[index] for index in present)}. Better states are given "
        f"by PreferStates({', '.join(names[index] for index in better)}), if they describe the rest of the motion too"
    )
