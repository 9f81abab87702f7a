"""Drives a ride's model with a log's stimulation, to find out whether it can be trusted."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from fesgen.analysis.guard_stops import MOST_STOPS, guard_stops
from fesgen.analysis.identification.conventions import Measured, at_logged_frequency, measured, naming, require_options
from fesgen.analysis.identification.driven import Driven, unknown_torque
from fesgen.analysis.identification.outputs import Recording, output_verdict
from fesgen.analysis.identification.prediction import HORIZON, Figures, predict, verdict
from fesgen.analysis.identification.readings import eccentricity_notes
from fesgen.analysis.identification.ridden import ridden
from fesgen.display import Digest, Shown, data_frame
from fesgen.engine.log_text import csv_of
from fesgen.engine.session import Failure
from fesgen.errors import FesgenError
from fesgen.figures.panel import Panel
from fesgen.logs.in_memory import as_files
from fesgen.ride.keys.devices import ENCODER_KEYS
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride, family_of
from fesgen.runtime.notes import ride_notes
from fesgen.runtime.rigid_legs import require_rigid_legs

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Replay(Shown):
    """What `replay` found. `replay["model_rpm"]` is the predicted cadence, with NaN where there is no prediction.

    `seen` and `unseen` have the RMS errors of the model and of three baselines, before and after `unseen_from_s`.
    `identify` never fits the unseen part. `stops` are those that the firmware's guard would have made.

    For a model without a cycle, each logged output has the columns NAME_measured and NAME_model, and the errors
    NAME_model_rms and NAME_mean_rms.
    """

    ride: Ride
    seen: Figures
    unseen: Figures
    unseen_from_s: float
    stops: tuple[Failure, ...]
    notes: tuple[str, ...]
    _samples: dict[str, np.ndarray] = field(repr=False)
    _panels: tuple[Panel, ...] = field(default=(), repr=False)

    @property
    def columns(self) -> tuple[str, ...]:
        """The time, the measured cadence, and the predictions of the model and the baselines."""
        return tuple(self._samples)

    def __getitem__(self, column: str) -> np.ndarray:
        return self._samples[column]

    def _digest(self) -> Digest:
        rows = [(name, self.seen[name], self.unseen[name]) for name in self.seen]
        stops = [f"The guard would have stopped the ride. {stop}" for stop in self.stops]
        return Digest(
            f"Replay of {self.ride.name}",
            ("Error" if self._panels else "Cadence error", "seen", "never fitted"),
            rows,
            [*stops, *self.notes],
        )

    def to_pandas(self) -> "DataFrame":
        """Give the columns as a pandas DataFrame, with a row for each time."""
        return data_frame(self._samples)

    def csv(self) -> bytes:
        """Give the columns as the text of replay.csv."""
        return csv_of(self._samples)

    def plot(self) -> "Figure":
        """Draw the predicted against the measured cadence, and the errors."""
        from fesgen.figures.fit import fit_figure
        from fesgen.figures.replay import replay_figure

        return fit_figure(f"Replay of {self.ride.name}", self._panels) if self._panels else replay_figure(self)


@threadpool_limits.wrap(limits=1, user_api="blas")
def replay(
    log: Any,
    ride: Ride | str | Path,
    *,
    horizon: float = HORIZON,
    pulses: Any = None,
    columns: Mapping[str, str] | None = None,
    matrices: Mapping[str, Sequence[str]] | None = None,
    angle_zero_deg: float | None = None,
    angle_direction: int | None = None,
    reverse: Iterable[str] = (),
    side: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Replay:
    """Predict a log's cadence from its stimulation, `horizon` seconds at a time. The rest is as in `identify`.

    A model without a cycle runs under the log's inputs from start to end, and predicts its logged outputs.
    """
    ride = as_ride(ride)
    reading = {"columns": columns, "matrices": matrices, "sheet": sheet, "encoding": encoding, "decimal": decimal}
    of_a_crank = {
        "angle_zero_deg": angle_zero_deg,
        "angle_direction": angle_direction,
        "reverse": reverse,
        "side": side,
    }
    require_options(ride, of_a_crank | {"horizon": None if horizon == HORIZON else horizon}, {"pulses": pulses})
    if log is None:
        raise FesgenError("Give a log to replay.")
    with as_files([log, pulses]) as (path, pulses):
        if not family_of(ride).has_cycle:
            return _of_outputs(ride, Recording(ride, path, pulses, reading))
        require_rigid_legs(ride, "A replay")
        if not isinstance(horizon, int | float) or not 0.1 <= horizon <= 60:
            raise FesgenError(f"The horizon is {horizon!r}. It must be 0.1 to 60 s.")
        read = measured(path, ride, angle_zero_deg, angle_direction, reverse, side=side, **reading)
        return _of_a_crank(ride, read, path, horizon)


def _of_a_crank(ride: Ride, read: Measured, log: str | Path, horizon: float) -> Replay:
    notes, is_stimulated = [*ride_notes(ride, used=ENCODER_KEYS), *read.notes], read.is_stimulated()
    with naming(log, notes):
        grid = ridden(read, ride, notes)
        found = predict(grid, Driven(at_logged_frequency(ride, read.log, notes), read, grid, notes), horizon)
        stops = guard_stops(ride, read.values["time"], read.angle, is_stimulated | ~is_stimulated.any())
    if not read.is_counted and read.zero_deg is None and ride["encoder.zero_deg"]:
        notes.append(
            "The logged angle was taken as the crank angle itself. If it is the encoder's bare reading, give "
            f"--angle-zero-deg {ride['encoder.zero_deg']:g}."
        )
    if unknown := unknown_torque(ride, grid):
        notes.append(f"The prediction has a fixed crank and no motor, so it is not this rig's. {unknown}.")
    notes += [
        *_notes(ride, bool(is_stimulated.any()), len(stops)),
        *eccentricity_notes(*found.eccentricity),
        verdict(found),
    ]
    began = read.values["time"][0]
    samples = {"time_s": began + found.time, "measured_rpm": found.measured}
    samples |= {f"{name}_rpm": own for name, own in found.predicted.items()}
    seen, unseen = found.errors(False), found.errors(True)
    return Replay(ride, seen, unseen, began + found.unseen_from, tuple(stops), tuple(notes), samples)


def _of_outputs(ride: Ride, recording: Recording) -> Replay:
    is_seen, time, notes = recording.fitted_rows(None, None), recording.time + recording.began, list(recording.notes)
    samples, seen, unseen, panels = {"time_s": time}, dict[str, float | None](), dict[str, float | None](), []
    for name, logged in recording.measured.items():
        model = recording.course(recording.simulation.numbers, name)
        samples |= {f"{name}_measured": logged, f"{name}_model": model}
        for errors, rows in ((seen, is_seen), (unseen, ~is_seen)):
            errors |= {f"{name}_{key}": own for key, own in recording.errors(name, model, is_seen, rows).items()}
        notes.append(
            output_verdict(name, recording.units[name], *recording.errors(name, model, is_seen, ~is_seen).values())
        )
        panels.append(recording.panel(name, name, model))
    return Replay(ride, seen, unseen, float(time[~is_seen][0]), (), tuple(notes), samples, tuple(panels))


def _notes(ride: Ride, is_stimulated: bool, stops: int) -> Iterator[str]:
    if not is_stimulated:
        yield "The log has no stimulation, so the model's legs are relaxed. The guard watched as if it had some."
    if any(ride[f"rider.voluntary.{side}"] for side in ("right", "left")):
        yield "The prediction leaves out the rider's voluntary effort."
    if stops == MOST_STOPS:
        yield f"The guard was not followed beyond its first {MOST_STOPS} stops."
