"""A log as checked arrays in known units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from fesgen.anatomy import CHANNELS
from fesgen.logs.body import REST


@dataclass(frozen=True)
class Log:
    """`values` holds the roles that the log has, finite and of one length.

    They are time (s), crank_angle (rad, as logged) or encoder_count, pulse_width (µs), current (mA), channel (an
    index into CHANNELS, or -1 at rest), force_x and force_y (N; forward, up), crank_torque and motor_torque (N·m).
    Where each channel has columns of its own, `pulses` has them, and `values` too unless two are ever on at once.

    In the log of any model, `values` has the time, and then `inputs` and `outputs` by their names and in their units.
    An output is NaN where it was not measured.
    """

    values: dict[str, np.ndarray]
    rows: np.ndarray  # each sample's row in the file, or 0 if it was added
    notes: list[str]
    pulses: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)  # by channel, its pulse_width and current
    overlap: str = ""  # where two channels are first on at once
    counts: np.ndarray | None = None  # the encoder's, if the log has them beside the angle
    is_sampled: bool = True  # or else each signal has a row whenever it changes
    frequency_hz: float | None = None  # of the pulses, if the log states it
    inputs: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    widths: tuple[str, ...] = ()  # the inputs that are pulse widths
    currents: tuple[str, ...] = ()

    def with_channels(self, pulses: dict[str, dict[str, np.ndarray]], headers: Mapping[str, str]) -> "Log":
        """With these as `pulses`, and in `values` too if they are on one at a time. `headers` are for `overlap`."""
        quantities = next(iter(pulses.values())).keys()
        values = {role: array for role, array in self.values.items() if role not in ("channel", *quantities)}
        on = np.array([is_pulsing(own) for own in pulses.values()])
        if (overlaps := on.sum(axis=0) > 1).any():
            at = overlaps.argmax()
            both = " and ".join(headers.get(name, name) for name, now in zip(pulses, on[:, at], strict=True) if now)
            overlap = f"In row {self.rows[at]}, the columns {both} are on at once"
            return replace(self, values=values, pulses=pulses, overlap=overlap)
        indices = np.array([CHANNELS.index(channel) for channel in pulses])
        values["channel"] = np.where(on.any(axis=0), indices[on.argmax(axis=0)], REST)
        for quantity in quantities:
            values[quantity] = (np.array([own[quantity] for own in pulses.values()]) * on).sum(axis=0)
        return replace(self, values=values, pulses=pulses, overlap="")


def is_pulsing(pulse: Mapping[str, np.ndarray]) -> np.ndarray:
    """The rows in which neither the width nor the current is 0."""
    return np.logical_and.reduce([array > 0 for array in pulse.values()])
