"""A plant as a Gymnasium environment: one rider, or many in one call of C."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from fesgen.compiler.model import internals
from fesgen.engine.pair import Pair
from fesgen.engine.session import Session
from fesgen.engine.stepper import FAILURE, TIME, WATCHED, Stepper
from fesgen.errors import FesgenError
from fesgen.ride.keys.simulation import SEED
from fesgen.ride.ride import Ride
from fesgen.runtime.stepping.simulation import Simulation, idle_commands, limits_of, relay_system, sensors_of
from fesgen.runtime.sweeps.plans import refuse_idle_keys
from fesgen.runtime.sweeps.variants import Columns, variants_of
from fesgen.runtime.system import RideSystem

ERRORS = ("scorecard.cadence_error", "scorecard.error")  # the first that a plant has gives the usual reward
LARGEST = float(np.finfo(np.float32).max)
MOST_RIDERS, SEEDS = 10_000, 2**31 - 1


class Task:
    """What is observed, what is rewarded, and what an action means."""

    def __init__(self, source: Ride | Pair, observe: Sequence[str] | None, reward: Callable[..., Any] | None) -> None:
        self.source, self.system = source, relay_system(source)
        sensors, outputs = sensors_of(self.system), list(self.system.controller.outputs)
        self.observed = tuple(sensors if observe is None else [observe] if isinstance(observe, str) else observe)
        if not self.observed or not (reward is None or callable(reward)):
            raise FesgenError("observe must name one variable or more, and reward must be a function.")
        self._reward = reward or self._usual_reward()
        asked: dict[str, float] = defaultdict(lambda: np.float64(1))
        self._reward(asked)
        self.watched = [name for name in dict.fromkeys([*sensors, *self.observed, *asked]) if name != "time_s"]
        places = {"time_s": TIME} | {name: at for at, name in enumerate(self.watched, WATCHED)}
        self.shown = np.array([places[name] for name in self.observed])
        self._rewarded = [(name, places[name]) for name in asked]
        self.commanded = tuple(self.system.controller.acting)
        self.acting = np.array([outputs.index(name) for name in self.commanded])
        lows, highs = limits_of(self.system, self.system.parameters[:, None])
        least, most = np.where(np.isfinite(lows), -1.0 * (lows < 0), -LARGEST), np.where(np.isfinite(highs), 1, LARGEST)
        self.actions = Box(least[0].astype(np.float32), most[0].astype(np.float32))
        self.observations = Box(-LARGEST, LARGEST, (len(self.observed),))

    def _usual_reward(self) -> Callable[..., Any]:
        """It is positive, so that no agent gains by ending the ride."""
        for name in (name for name in ERRORS if name in self.system.model.variables):
            return lambda true: 1 / (1 + true[name] * true[name])
        raise FesgenError(f"The plant has no {' or '.join(ERRORS)}. Give make_env a function as reward=.")

    def reward(self, readings: Any) -> Any:
        try:
            return self._reward({name: readings[place] for name, place in self._rewarded})
        except KeyError as error:
            raise FesgenError(f"The reward must read the same variables every time, but now read {error}.") from None


class Scale:
    """From shares to commands, for a row of riders. An output without a limit takes its action as it is."""

    def __init__(self, lows: np.ndarray, highs: np.ndarray) -> None:
        self._below, self._above = (np.where(np.isfinite(own), own, 1.0) for own in (-lows, highs))
        self._is_signed = bool((lows < 0).any())

    def __call__(self, actions: Any) -> np.ndarray:
        if np.shape(actions) != self._above.shape:
            raise FesgenError(f"An action must have the shape {self._above.shape}, and this has {np.shape(actions)}.")
        return actions * (np.where(np.less(actions, 0), self._below, self._above) if self._is_signed else self._above)


class Environment(gymnasium.Env):
    """`observed` and `commanded` name the entries of an observation and of an action."""

    def __init__(self, task: Task) -> None:
        self._task, self.observed, self.commanded = task, task.observed, task.commanded
        self.observation_space, self.action_space = task.observations, task.actions
        self.simulation = Simulation(task.source, watch=task.watched)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        simulation, task = self.simulation, self._task
        readings = simulation.reset(int(self.np_random.integers(SEEDS)), options)
        if list(readings)[1:] != task.watched or tuple(simulation.limits) != self.commanded:
            raise FesgenError("These options change the model's sensors or outputs. Make another environment.")
        self._scale = Scale(*np.transpose(list(simulation.limits.values())))
        self._stepper = simulation._stepper
        self._commands, self._readings = self._stepper.commands[0], self._stepper.readings[0]
        return self._readings.take(task.shown).astype(np.float32), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        task = self._task
        if self.simulation._stepper is not getattr(self, "_stepper", None):
            raise FesgenError("Call reset() before step().")
        self._commands.put(task.acting, self._scale(action))
        self._stepper.step()
        readings = self._readings.tolist()
        if readings[FAILURE]:
            observation = _finite(self._readings.take(task.shown))
            return (
                observation,
                float(np.nan_to_num(task.reward(readings))),
                True,
                False,
                {"failure": self.simulation.failure},
            )
        observation = self._readings.take(task.shown).astype(np.float32)
        return observation, float(task.reward(readings)), False, readings[TIME] > self._stepper.end, {}


class VectorEnvironment(VectorEnv):
    """A rider whose episode has ended begins afresh at the next step, with a new seed unless the table gives one."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(self, task: Task, count: int, columns: Columns) -> None:
        self._task, self.observed, self.commanded, system = task, task.observed, task.commanded, task.system
        if any(not np.isscalar(given) for given in system.inputs.values()):
            raise FesgenError("Riders that begin at different times cannot share an input that follows time.")
        if isinstance(system, RideSystem):
            refuse_idle_keys(system, {key: values.max().item() for key, values in columns.items()})
        self.num_envs = count
        if not 1 <= count <= MOST_RIDERS:
            raise FesgenError(f"There are {count:,} riders. There must be 1 to {MOST_RIDERS:,}.")
        variants, reasons = variants_of(system), np.full(count, "", object)
        if any(np.any(own != usual) for own, usual in zip(variants.times(columns), variants.times({}), strict=True)):
            raise FesgenError("All the riders share one clock. Set the duration, the step and the period in the ride.")
        self._riders = variants.riders(columns, reasons)
        for rider in np.flatnonzero(reasons):
            raise FesgenError(f"Rider {rider}: {reasons[rider]}")
        self._engine = system.simulator(watched=task.watched).engine(vectorised=True)
        self._scale = Scale(*limits_of(system, self._riders.parameters))
        self._is_seed = np.array([name == SEED and name not in columns for name in system.declarations], dtype=bool)
        self.single_observation_space, self.single_action_space = task.observations, task.actions
        self.observation_space, self.action_space = (
            batch_space(own, count) for own in (task.observations, task.actions)
        )
        self._stepper: Stepper | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[np.ndarray, dict]:
        if options:
            raise FesgenError("A vector environment takes no options. Give its riders' keys to make_env, as riders=.")
        super().reset(seed=seed)
        lanes, everyone = self._engine.lanes, list(range(self.num_envs))
        groups = [self._riders.in_lanes(everyone[first : first + lanes], lanes) for first in everyone[::lanes]]
        self._stepper = stepper = Stepper(
            [Session(self._engine, numbers, self._task.system.clock) for numbers in groups]
        )
        stepper.commands[:] = idle_commands(self._task.system)
        self._begin_afresh(stepper, everyone)
        self._ended: list[int] = []
        return _finite(stepper.readings[: self.num_envs, self._task.shown]), {}

    def _begin_afresh(self, stepper: Stepper, riders: list[int]) -> None:
        parameters, start, model = (
            self._riders.parameters[:, riders],
            self._riders.start[:, riders],
            self._engine.loop.model,
        )
        if self._is_seed.any():  # a noise's first state follows from the seed
            parameters[self._is_seed] = self.np_random.integers(SEEDS, size=len(riders))
            if internals(model).start.conditions:
                start = np.transpose([np.concatenate(model.initial(own, self._riders.inputs)) for own in parameters.T])
            else:
                start = internals(model).start.guess(parameters).full()
        for place, rider in enumerate(riders):
            group, lane = divmod(rider, self._engine.lanes)
            stepper.sessions[group].begin_afresh(lane, parameters[:, place], start[:, place])
        stepper.read()

    def step(self, actions: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if (stepper := self._stepper) is None:
            raise FesgenError("Call reset() before step().")
        task, readings = self._task, stepper.readings[: self.num_envs]
        stepper.commands[: self.num_envs, task.acting] = self._scale(actions)
        stepper.step()
        if self._ended:
            self._begin_afresh(stepper, self._ended)
        rewards, failed = task.reward(readings.T) + np.zeros(self.num_envs), readings[:, FAILURE] != 0
        rewards[self._ended], observations = 0, readings[:, task.shown]
        truncated = (readings[:, TIME] > stepper.end) & ~failed
        self._ended = np.flatnonzero(failed | truncated).tolist()
        if not failed.any():
            return observations.astype(np.float32), rewards, failed, truncated, {}
        infos = {"failure": np.full(self.num_envs, None), "_failure": failed.copy()}
        for rider in np.flatnonzero(failed).tolist():
            infos["failure"][rider] = stepper.sessions[rider // self._engine.lanes].failure(rider % self._engine.lanes)
        return _finite(observations), np.nan_to_num(rewards), failed, truncated, infos


def _finite(observations: np.ndarray) -> np.ndarray:
    """A run that has diverged ends with numbers that are none."""
    return np.clip(np.nan_to_num(observations), -LARGEST, LARGEST).astype(np.float32)
