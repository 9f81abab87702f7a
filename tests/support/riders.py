"""What the standard controller is tried on: unknown riders, a bench for its blocks, and a recorded crank."""

import copy

import casadi as ca
import numpy as np
from scipy.spatial.transform import Rotation

import fesgen
from fesgen.anatomy import CHANNELS, MUSCLES, group_of, muscles_of
from fesgen.compiler.tracing import trace
from fesgen.library.control.observer import CadenceObserver, Encoder
from fesgen.modeling import Block, Input, Output
from fesgen.runtime.sweeps.batch import Batch

STIMULATED = [name for name, muscle in MUSCLES.items() if muscle.group]


def standard(values=None, duration=300.0):
    return fesgen.load("standard").with_values({"simulation.duration": duration} | (values or {}))


def ridden(values=None, duration=300.0, record=()):
    """The result of a standard ride that must reach its end."""
    result = fesgen.simulate(standard(values, duration), record=record)
    assert result.failure is None
    return result


def between(result, column, start, end=np.inf):
    return result[column][(result["time_s"] >= start) & (result["time_s"] < end)]


def told_nothing(ride):
    """The controller keeps believing these strengths, whatever the rider's become."""
    return ride.with_values({f"controller.strength.{name}": ride[f"rider.strength.{name}"] for name in STIMULATED})


def unknown_riders(ride, count=100, seed=0):
    """Each muscle of each leg within 30 % of its strength; a delay of 70 to 150 ms per rider."""
    random = np.random.default_rng(seed)
    columns = {"rider.muscle.delay": random.uniform(0.07, 0.15, count)}
    for channel in CHANNELS:
        for muscle in muscles_of(group_of(channel)):
            columns[f"rider.{channel}.{muscle}"] = ride[f"rider.strength.{muscle}"] * random.uniform(0.7, 1.3, count)
    return columns


def run_batch(ride, columns):
    """Each summary key's values, and the reasons for failure."""
    batch = Batch(ride)
    outcomes = batch.run({key: np.asarray(values, dtype=float) for key, values in columns.items()})
    return {key: outcomes[key] for key in batch.summary_keys}, outcomes["failure"].tolist()


def on_the_bench(parts, step, *signals):
    """Calls `step(*parts, *signals)` sample by sample, as a controller would. Gives a row per value that it returns."""

    class Bench(Block):
        def step(self):
            for index, value in enumerate(step(*parts, *inputs)):
                setattr(self, f"output_{index}", value)

    bench = Bench()
    inputs = [bench.declare(f"input_{index}", Input(unit="1", doc="signal")) for index in range(len(signals))]
    for index in range(len(step(*copy.deepcopy(parts), *inputs))):
        bench.declare(f"output_{index}", Output(unit="1", safe=None, doc="answer"))
    vars(bench).update({f"part_{index}": part for index, part in enumerate(parts)})
    sampled, values, _ = trace(bench)
    samples = np.array(np.broadcast_arrays(*signals), dtype=float)
    memory = [item.start for item in sampled.memories.values()]
    numbers = [values[name] for name in sampled.parameters]
    step_and_memory = sampled.step.slice("step", [0, 1, 2, 3], [1, 2])
    return step_and_memory.mapaccum(samples.shape[1])(memory, samples, numbers, ca.DM(0, 1))[1].full()


def observed_cadence(time, angle):
    """What the standard ride's encoder and observer make of a crank angle, in rad/s."""
    ride = standard()
    counts = ride["encoder.counts"]
    parts = (
        Encoder(counts=counts, zero_deg=0, direction=1),
        CadenceObserver(bandwidth=ride["controller.observer_bandwidth"]),
    )

    def step(encoder, observer, count, elapsed):
        return [observer.update(encoder.read(count)[1], elapsed)]

    return on_the_bench(parts, step, np.floor(angle / (2 * np.pi) * counts) % counts, np.diff(time, prepend=time[0]))[0]


def recorded_crank(path):
    """Time, angle and the gyroscope's rate of an IMU that turns about its y axis. The angle is from the quaternions."""
    rows = np.genfromtxt(path, delimiter=",", names=True)
    attitude = Rotation.from_quat(np.column_stack([rows[name] for name in ("qx", "qy", "qz", "qw")]))
    turned = (attitude[:-1].inv() * attitude[1:]).as_rotvec()[:, 1]
    return rows["time_s"], np.cumsum([0, *turned]), rows["gyro_y_rad_s"]


def observer_error_rpm(time, angle, rate):
    """Estimate less true rate, after the first half second, in which the observer finds the turning crank."""
    return (observed_cadence(time, angle) - rate)[time > time[0] + 0.5] * 30 / np.pi


def muscle_power_at(result, minutes):
    """The mean of the half minute round that time, from the log's own torque and cadence."""
    near = abs(result["time_s"] - 60 * minutes) < 15
    return (result["muscle_torque_nm"] * result["cadence_rpm"])[near].mean() * np.pi / 30


def new_notes(name, values):
    """Beyond those on what the shipped rig cannot see."""
    own = fesgen.ride_notes(name)
    return [note for note in fesgen.ride_notes(fesgen.load(name).with_values(values)) if note not in own]
