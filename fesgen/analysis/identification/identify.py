"""Reads a log, finds out which test it is, and gives the ride that fits it."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from fesgen.analysis.identification import ride_keys
from fesgen.analysis.identification.coasting import fit_coasting
from fesgen.analysis.identification.conventions import ZERO, Measured, measured, naming
from fesgen.analysis.identification.currents import Currents
from fesgen.analysis.identification.driven import Driven, unknown_torque
from fesgen.analysis.identification.findings import Estimate, Findings
from fesgen.analysis.identification.isometric import fit_isometric
from fesgen.analysis.identification.pieces import check_counts
from fesgen.analysis.identification.prediction import predict, verdict
from fesgen.analysis.identification.ridden import ridden
from fesgen.analysis.identification.ride_fit import fit_ride
from fesgen.analysis.identification.series import TIMINGS, Series, is_series, steady_trials
from fesgen.analysis.identification.trials import REST, Trials
from fesgen.anatomy import CHANNELS
from fesgen.display import Digest, Shown, data_frame
from fesgen.errors import FesgenError, RideError
from fesgen.figures.panel import Panel
from fesgen.library import Modulation
from fesgen.logs.names import OF_A_PULSE
from fesgen.logs.reading import Log
from fesgen.ride.keys.devices import ENCODER_KEYS
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride, with_comment
from fesgen.ride.schema import KEYS
from fesgen.runtime.notes import ride_notes
from fesgen.runtime.rigid_legs import require_rigid_legs
from fesgen.runtime.system import RideSystem
from fesgen.units import DEG

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Identification(Shown):
    """What `identify` found: the fitted `ride`, and an `Estimate` for each key in `estimates`.

    `undetermined` names each key that the log does not settle, with the measurement that would. Read the `notes`.
    """

    ride: Ride
    estimates: dict[str, Estimate]
    undetermined: dict[str, str]
    notes: tuple[str, ...]
    _panels: tuple[Panel, ...] = field(repr=False)

    def _digest(self) -> Digest:
        rows = [(key, *vars(estimate).values()) for key, estimate in self.estimates.items()]
        open_ones = [f"Not determined: {keys}. That needs {remedy}." for remedy, keys in by_remedy(self).items()]
        return Digest(
            f"Fit of {self.ride.name}", ("Fitted", "value", "95 % from", "to", "unit"), rows, [*open_ones, *self.notes]
        )

    def to_pandas(self) -> "DataFrame":
        """Give the estimates as a pandas DataFrame, with a row for each key."""
        return data_frame(list(map(vars, self.estimates.values())), list(self.estimates))

    def plot(self) -> "Figure":
        """Draw the fit and its residuals."""
        from fesgen.figures.fit import fit_figure

        return fit_figure(f"Fit of {self.ride.name}", self._panels)


def by_remedy(found: Identification) -> dict[str, str]:
    """The undetermined keys that each measurement would settle."""
    remedies = dict.fromkeys(found.undetermined.values())
    return {remedy: ", ".join(key for key, own in found.undetermined.items() if own == remedy) for remedy in remedies}


# These matrices are small, and on a busy machine threads that wait for each other stall the fit.
@threadpool_limits.wrap(limits=1, user_api="blas")
def identify(
    log: str | Path,
    ride: Ride | str | Path,
    *,
    columns: Mapping[str, str] | None = None,
    matrices: Mapping[str, Sequence[str]] | None = None,
    angle_zero_deg: float | None = None,
    angle_direction: int | None = None,
    reverse: Iterable[str] = (),
    side: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Identification:
    """Fit a ride to a log of pedalling, of a coast-down or of an isometric test.

    The keywords are the options of `fesgen identify`. `columns` maps a role to a header, and `matrices` a matrix's name
    to its columns' headers. The crank angle is `angle_zero_deg` + `angle_direction` × the logged one. `reverse` names
    the forces or torques whose sign is to be changed.
    """
    ride = as_cycling_ride(ride, "The fit")
    require_rigid_legs(ride, "The fit")
    reading = {"columns": columns, "matrices": matrices, "side": side, "sheet": sheet, "encoding": encoding}
    read = measured(log, ride, angle_zero_deg, angle_direction, reverse, decimal=decimal, **reading)
    values, found = read.values, Findings(notes=read.notes)
    with naming(log, read.notes):
        if read.is_counted and read.log.overlap:  # wrong counts would hide that the crank turns
            check_counts(values["encoder_count"], ride["encoder.counts"])
        if read.is_ridden():
            _pedalling(ride, read, found)
        elif read.is_stimulated().any():
            _isometric(ride, read.log, values, read.angle, found)
        elif (
            "time" in values
            and values.keys().isdisjoint(OF_A_PULSE)
            and values.get("channel", np.full(1, REST)).max() > REST
        ):
            raise FesgenError(
                "It names channels, but has no pulse width. Name that column: --column pulse_width=HEADER."
            )
        elif "time" in values:
            _coasting(ride, read, found)
        else:
            raise FesgenError(
                "It has neither pulse widths, as an isometric test has, nor times, as a coast-down has. "
                "Name the column: --column pulse_width=HEADER or --column time=HEADER."
            )
        if not found.changes:
            open_ones = "; ".join(f"{key} needs {remedy}" for key, remedy in list(found.undetermined.items())[:3])
            raise FesgenError(f"It determines nothing: {open_ones}.")
        fitted = _fitted_ride(ride, Path(log).name, found)
    # The fit is only as right as the legs and the seat that it assumed, so the notes on those come first.
    notes = (*ride_notes(fitted, used=[*ENCODER_KEYS, *found.changes]), *found.notes)
    return Identification(fitted, found.estimates, found.undetermined, notes, tuple(found.panels))


def _pedalling(ride: Ride, read: Measured, found: Findings) -> None:
    grid = ridden(read, ride, found.notes)
    driven = Driven(ride, read, grid, found.notes)
    fitted = fit_ride(ride, grid.seen(), driven, found)
    ride_keys.report(ride, driven, fitted, _read_with(ride, read), found)
    found.panels += fitted.panels
    if found.changes and not unknown_torque(ride, grid):
        shift = fitted.values["zero_deg"] * DEG
        turned = replace(grid, reading=grid.reading + shift, smoothed=grid.smoothed + shift)
        prediction = predict(turned, Driven(ride.with_values(found.changes), read, turned, []))
        prediction.require_sense()
        found.notes.append(verdict(prediction))
        found.panels += prediction.panels()
    _settle_zero(ride, read, found)


def _coasting(ride: Ride, read: Measured, found: Findings) -> None:
    if read.is_counted:
        check_counts(read.values["encoder_count"], ride["encoder.counts"])
    fit_coasting(ride, read.values["time"], read.angle, read.values.get("motor_torque"), _read_with(ride, read), found)
    _settle_zero(ride, read, found)


def _read_with(ride: Ride, read: Measured) -> float:
    """The encoder's zero that is in the angle."""
    return read.zero_deg if read.zero_deg is not None else ride[ZERO] * read.is_counted


def _settle_zero(ride: Ride, read: Measured, found: Findings) -> None:
    direction = read.direction
    if not read.is_counted and ZERO in found.changes:
        # The angle may be the encoder's bare reading, or have the ride's zero and direction in it already.
        may_hold = (read.zero_deg is None and ride[ZERO]) or ((direction or 1) == 1 and ride["encoder.direction"] == -1)
        if may_hold or read.log.counts is not None:
            found.notes.append(f"A logged angle of 0 is a crank angle of {found.changes.pop(ZERO):.1f}°.")
            del found.estimates[ZERO]
            found.undetermined[ZERO] = (
                "the encoder's counts, since the logged angle may hold the ride's zero and direction"
            )
        else:
            found.notes.append("The logged angle was taken as the bare reading of the controller's own encoder.")
    is_known = read.is_counted or ZERO in found.changes
    if direction and direction != ride["encoder.direction"] and found.changes and is_known:
        found.changes["encoder.direction"] = direction
        found.notes.append(f"encoder.direction is now {direction}, as --angle-direction says.")


def _isometric(ride: Ride, log: Log, values: dict[str, np.ndarray], angle: np.ndarray, found: Findings) -> None:
    if log.overlap:
        raise FesgenError(
            f"{log.overlap}, so their effects cannot be told apart. With a locked crank, stimulate one channel at a "
            "time. If the crank turned, check the columns of time and angle."
        )
    roles = ["force_x", "force_y"] if {"force_x", "force_y"} <= values.keys() else ["crank_torque"]
    for role in ("channel", *roles):
        if role not in values:
            either = ", or force_x with force_y" * (role != "channel")
            raise FesgenError(f"An isometric test needs the column {role}{either}. Name it: --column {role}=HEADER.")
    widths = values.get("pulse_width", np.zeros(1))
    if (widest := widths.max()) and not 5 <= widest <= KEYS["rider.muscle.saturation_us"].max:
        raise FesgenError(
            f"Row {log.rows[widths.argmax()]} has the widest pulse, {widest:g} µs. Check the column's unit."
        )
    if currents := Currents(ride, values, log.rows) if "current" in values else None:
        ride, widths = currents.starting_ride(), currents.widths
    trials = Trials(
        np.where(widths > 0, values["channel"], REST), angle, widths, np.column_stack([values[r] for r in roles])
    )
    if "time" in values and is_series(values["time"]):
        trials = steady_trials(ride, Series(values["time"], trials, log.rows), found)
    else:
        found.undetermined |= {f"rider.muscle.{name}": "the same test as a time series" for name in TIMINGS}
    fit_isometric(ride, trials, found)
    if currents:
        currents.report(found)
    elif Modulation.chosen(ride).varies_current:
        found.notes.append("The log has no current, so its pulses were taken to have had the reference_current_ma.")
    found.notes.append("An isometric test says nothing of fatigue or of the torque–velocity curves; they are assumed.")


def _fitted_ride(ride: Ride, log_name: str, found: Findings) -> Ride:
    changes: dict[str, Any] = {
        key: x if isinstance(x, int) else float(f"{round(x, 9):.5g}") for key, x in found.changes.items()
    }
    fitted = ride.with_values(changes)
    # The controller's beliefs follow the rider's keys, unless the file fixes them.
    beliefs = {
        key.replace("rider.", "controller.", 1): value for key, value in changes.items() if key.startswith("rider.")
    }
    fitted = fitted.with_values({key: value for key, value in beliefs.items() if key in KEYS and fitted[key] != value})
    with suppress(RideError):  # the notes on the ride tell of one that cannot run
        unread = {key.rpartition(".")[2] for key in changes.keys() - RideSystem(fitted).keys_read()}
        if unread := unread - {"reference_current_ma"}:  # it acts once the ride has a current
            found.notes.append(f'Written, but used only by model = "standard": {", ".join(sorted(unread))}.')
    channels = [name for name in CHANNELS if any(key.startswith(f"rider.{name}.") for key in changes)]
    remark = f"Fitted to {log_name!a}: {', '.join(channels or changes)}."
    if found.undetermined:
        remark += f" Not determined by that log: {', '.join(found.undetermined)}."
    comment = "".join(f"# {line}\n" for line in textwrap.wrap(remark, 116))
    return with_comment(fitted, comment)
