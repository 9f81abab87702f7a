"""Steps per second of the Gymnasium environments, beside one of the same legs in MuJoCo, which has no muscles."""

import time

import gymnasium
import mujoco
import numpy as np
from measure import show
from support.mechanisms import UNPOWERED, mujoco_model, mujoco_start

import fesgen

PERIOD, STEPS, RIDERS, ROUNDS = 0.01, 2000, 64, 9


class MujocoLegs(gymnasium.Env):
    """As lean as an environment can be: the actions are torques at the hips and knees."""

    def __init__(self, step):
        self.model = mujoco_model(fesgen.load("paper").with_values(UNPOWERED | {"simulation.step": step}))
        self.frames, self.action_space = round(PERIOD / step), gymnasium.spaces.Box(-1, 1, (4,))

    def reset(self, *, seed=None, options=None):
        self.data = mujoco_start(self.model)

    def step(self, action):
        data = self.data
        data.qfrc_applied[1:] = action
        mujoco.mj_step(self.model, data, nstep=self.frames)
        observation = np.array([data.qpos[0], data.qvel[0], 50], dtype=np.float32)
        return observation, 1 / (1 + (data.qvel[0] - 5.2) ** 2), False, data.time > 300, {}


def seconds_per_step(env):
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(100)] * (STEPS // 100)
    began = time.perf_counter()
    for action in actions:
        env.step(action)
    return (time.perf_counter() - began) / STEPS / getattr(env, "num_envs", 1)


for step in (0.001, 0.005):
    ride = fesgen.load("standard").with_values({"simulation.step": step})
    envs = {"MuJoCo": MujocoLegs(step), "fesgen": fesgen.make_env(ride)}
    envs[f"fesgen, for each of {RIDERS} riders"] = fesgen.make_env(ride, riders=RIDERS)
    times = np.median([[seconds_per_step(env) for env in envs.values()] for _ in range(ROUNDS)], axis=0)
    for name, own in zip(envs, times, strict=True):
        show(f"{1000 * step:g} ms, {name}: {1 / own:,.0f} steps per s", times[0] / own, "times MuJoCo")
