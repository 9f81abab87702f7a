"""Synthetic isometric logs of the standard ride's geometry. The Jacobian is written here, apart from the product's.

A rider maps channels to `Muscles`. A log maps headers to columns, and `write_log(path, log)` saves it.
"""

from dataclasses import dataclass

import numpy as np

THIGH, SHANK, CRANK, AXLE = 0.42875, 0.49875, 0.17, (0.675943, -0.10)  # the standard ride's
# Each muscle's name and its (hip flexion, knee extension), the one that crosses one joint first.
ACTIONS = {
    "gluteals": {"gluteus": (-1, 0)},
    "hamstrings": {"biceps_femoris_short": (0, -1), "hamstrings_long": (-1, -1)},
    "gastrocnemius": {"gastrocnemius": (0, -1)},
    "quadriceps": {"vasti": (0, 1), "rectus_femoris": (1, 1)},
}
STRENGTHS = {"gluteals": (20, 1), "hamstrings": (15, 0.2), "gastrocnemius": (8, 1), "quadriceps": (40, 0.75)}
ANGLES_DEG = tuple(range(0, 360, 30))
WIDTHS_US = (0, 80, 150, 220, 290, 360, 430, 500)


@dataclass(frozen=True)
class Muscles:
    """One channel's truth, named as `identify` names its estimates. The torque–angle curve is flat."""

    strength: float
    mono_share: float = 1
    threshold_us: float = 110
    saturation_us: float = 420
    delay: float = 0.08
    activation_time: float = 0.06

    def recruited(self, widths_us):
        return np.interp(widths_us, [self.threshold_us, self.saturation_us], [0, 1])


def usual_rider(sides=("right",)):
    return {f"{side}_{group}": Muscles(*values) for side in sides for group, values in STRENGTHS.items()}


def random_rider(seed, sides=("right",)):
    uniform = np.random.default_rng([seed, 1]).uniform
    return {
        name: Muscles(
            usual.strength * uniform(0.6, 1.5),
            1 if usual.mono_share == 1 else uniform(0.15, 0.85),
            *uniform([70, 340, 0.04, 0.03], [170, 440, 0.15, 0.09]),
        )
        for name, usual in usual_rider(sides).items()
    }


def _phase(channel, angles_deg):
    return np.radians(np.asarray(angles_deg, dtype=float) + 180 * channel.startswith("left"))


def pedal_force(channel, muscles, angles_deg):
    """At full recruitment, a row per angle: the joint torques through the inverse of the transposed Jacobian."""
    phase = _phase(channel, angles_deg)
    x, y = AXLE[0] + CRANK * np.sin(phase), AXLE[1] + CRANK * np.cos(phase)
    span = np.hypot(x, y)
    thigh = np.arctan2(y, x) + np.arccos((THIGH**2 + span**2 - SHANK**2) / (2 * THIGH * span))
    shank = np.arctan2(y, x) - np.arccos((SHANK**2 + span**2 - THIGH**2) / (2 * SHANK * span))
    by_knee = SHANK * np.column_stack([-np.sin(shank), np.cos(shank)])
    by_hip = THIGH * np.column_stack([-np.sin(thigh), np.cos(thigh)]) + by_knee
    actions = np.array(list(ACTIONS[channel.partition("_")[2]].values()))
    torques = muscles.strength * np.array([muscles.mono_share, 1 - muscles.mono_share])[: len(actions)] @ actions
    return np.linalg.inv(np.stack([by_hip, by_knee], axis=1)) @ torques


def reading(channel, muscles, angles_deg, sensor):
    """Of the sensor "force" or "torque", at full recruitment."""
    force, phase = pedal_force(channel, muscles, angles_deg), _phase(channel, angles_deg)
    return force if sensor == "force" else CRANK * (force[:, :1].T * np.cos(phase) - force[:, 1:].T * np.sin(phase)).T


def sensed(signal, angles_deg, random, noise=0.5, outliers=0.0):
    """The sensor's columns, with the resting load, `noise` in N, and a share of wild values."""
    phase, axes = np.radians(angles_deg), signal.shape[1]
    rest = np.column_stack([12 + 9 * np.sin(phase + 0.4), -40 + 7 * np.cos(2 * phase)])[:, :axes]
    wild = (random.random((len(signal), 1)) < outliers) * random.normal(0, 40, signal.shape)
    values = signal + (rest + random.normal(0, noise, signal.shape) + wild) * (1 if axes == 2 else CRANK)
    return dict(zip(("force_x_n", "force_y_n") if axes == 2 else ("crank_torque_nm",), values.T, strict=True))


def filled_in(rider, trials, sensor="force", seed=0, noise=0.5, variation=0.03, outliers=0.0):
    """`trials` are (channel, angle in degrees, pulse width). Each response varies by `variation`."""
    random = np.random.default_rng([seed, 2])
    names, angles, widths = map(np.array, zip(*trials, strict=True))
    signal = np.zeros((len(names), 1 + (sensor == "force")))
    for name, muscles in rider.items():
        own = names == name
        gain = muscles.recruited(widths[own]) * random.normal(1, variation, own.sum())
        signal[own] = reading(name, muscles, angles[own], sensor) * gain[:, None]
    columns = {"channel": names, "crank_angle_deg": angles, "pulse_width_us": widths}
    return columns | sensed(signal, angles, random, noise, outliers)


def trial_log(rider, sensor="force", angles_deg=ANGLES_DEG, widths_us=WIDTHS_US, repeats=1, **errors):
    trials = [(name, angle, width) for name in rider for angle in angles_deg for width in widths_us]
    return filled_in(rider, trials * repeats, sensor, **errors)


def series_log(
    rider, sensor="force", angles_deg=(0, 60, 120, 180, 240, 300), widths_us=WIDTHS_US[2:], *,
    rate_hz=100, uneven=0.0, seed=0, variation=0.03, angle_noise_deg=0.0, drive=None, **errors,
):  # fmt: skip
    """Steps of about 1 s with rests of 1 s. Before each angle's steps the crank takes 1 s to get there, and rests.

    `drive(muscles, time, starts, widths_us)` replaces the closed-form lag. `uneven` is a share of the time step.
    """
    random = np.random.default_rng([seed, 3])
    steps = [(name, angle, width) for angle in angles_deg for name in rider for width in widths_us]
    names, locked, widths = map(np.array, zip(*steps, strict=True))
    moved = np.diff(locked, prepend=locked[0]) != 0
    starts = 1 + np.cumsum(2 + 2 * moved + random.uniform(0, 0.1, len(steps))) - 2
    count = int((starts[-1] + 2) * rate_hz)
    time = (np.arange(count) + uneven * random.uniform(-0.5, 0.5, count) + 1) / rate_hz
    step = np.maximum(np.searchsorted(starts, time, side="right") - 1, 0)
    since = time - starts[step]
    stimulated = (since >= 0) & (since < 1)
    moves = np.column_stack([starts - 1 - moved, starts - 0.999]).ravel()
    angles = np.interp(time, moves, np.column_stack([np.append(locked[0], locked[:-1]), locked]).ravel())
    gains, signal = random.normal(1, variation, len(steps)), np.zeros((count, 1 + (sensor == "force")))
    for name, muscles in rider.items():
        own = names == name
        if drive:
            share = drive(muscles, time, starts[own], widths[own])
        else:
            on, off = (np.exp(-np.maximum(since - muscles.delay - t, 0) / muscles.activation_time) for t in (0, 1))
            share = (own * muscles.recruited(widths))[step] * (off - on)
        signal += reading(name, muscles, angles, sensor) * (share * gains[step])[:, None]
    return {
        "time_s": time,
        "channel": np.where(stimulated, names[step], "rest"),
        "crank_angle_deg": (angles + random.normal(0, angle_noise_deg, count)) % 360,
        "pulse_width_us": widths[step] * stimulated,
    } | sensed(signal, angles, random, **errors)


def write_log(path, log):
    columns = [(column.round(5) if column.dtype.kind == "f" else column).tolist() for column in log.values()]
    with open(path, "w") as file:
        file.write(",".join(log) + "\n")
        file.writelines(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
    return path


def coverage(riders, estimates, quantity):
    """How many intervals were given for `quantity`, and the share of them that hold the truth."""
    held = [
        own[key].low <= getattr(muscles, quantity) <= own[key].high
        for rider, own in zip(riders, estimates, strict=True)
        for name, muscles in rider.items()
        if (key := f"rider.{name}.{quantity}") in own
    ]
    return len(held), np.mean(held)
