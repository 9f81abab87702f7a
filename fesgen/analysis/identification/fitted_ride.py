"""From the findings of a fit to the new ride, and the notes on what changed in it."""

import textwrap
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from fesgen.analysis.identification.conventions import ZERO, Measured
from fesgen.analysis.identification.findings import Findings
from fesgen.anatomy import CHANNELS, group_of, muscles_of
from fesgen.errors import RideError
from fesgen.library import FirstOrderMuscle
from fesgen.library.control.from_ride import EXCITATION
from fesgen.library.rider.muscles import PEAK_TORQUES
from fesgen.library.settings import channels
from fesgen.ride.ride import Ride, family_of, given_values, with_comment
from fesgen.ride.schema import KEYS
from fesgen.runtime.system import RideSystem

ALIKE = 0.9  # of the stronger leg's strength (assumption)


def with_every_form(ride: Ride) -> Ride:
    """The same rider, with numbers for the keys that are unset, and a strength that a factor can raise."""
    changes = _seat(ride)
    for channel in CHANNELS:
        for name in FirstOrderMuscle.optional:
            if ride[key := f"rider.{channel}.{name}"] is None:
                changes[key] = getattr(FirstOrderMuscle, name).default
        usual = {f"rider.{channel}.{name}": PEAK_TORQUES[name] for name in muscles_of(group_of(channel))}
        if ride[scale := f"rider.{channel}.strength_scale"] * sum(ride[key] for key in usual) < 0.02 * sum(
            usual.values()
        ):
            changes |= usual | {scale: 1.0}
    return ride.with_values(changes)


def _seat(ride: Ride) -> dict[str, float]:
    """A seat that follows from the legs' lengths must not move with a fit of those."""
    is_placed = given_values(ride).keys() & {"cycle.crank_x", "cycle.seat_distance"}
    return {} if is_placed else {"cycle.seat_distance": ride["cycle.seat_distance"]}


def settle_zero(ride: Ride, log: Measured, found: Findings) -> None:
    direction = log.direction
    if ZERO in found.changes:
        turns = -360 * round(found.changes[ZERO] / 360)
        found.changes[ZERO], found.estimates[ZERO] = found.changes[ZERO] + turns, found.estimates[ZERO].shifted(turns)
    if not log.is_counted and ZERO in found.changes:
        # The angle may be the encoder's bare reading, or have the ride's zero and direction in it already.
        may_hold = (log.zero_deg is None and ride[ZERO]) or ((direction or 1) == 1 and ride["encoder.direction"] == -1)
        if may_hold or log.log.counts is not None:
            found.notes.append(f"A logged angle of 0 is a crank angle of {found.changes.pop(ZERO):.1f}°.")
            del found.estimates[ZERO]
            found.undetermined[ZERO] = (
                "the encoder's counts, since the logged angle may hold the ride's zero and direction"
            )
        else:
            found.notes.append("The logged angle was taken as the bare reading of the controller's own encoder.")
    if direction and direction != ride["encoder.direction"] and (log.is_counted or ZERO in found.changes):
        found.changes["encoder.direction"] = direction
        found.notes.append(f"encoder.direction is now {direction}, as --angle-direction says.")


def fitted_ride(ride: Ride, logs: list[str], found: Findings, start: Ride | None = None) -> Ride:
    """`start` is the ride that the fit began from."""
    if start:
        _fold_scales(start, found.changes)
        _share_where_alike(ride, found.changes)
        found.changes |= _seat(ride) if any(key.endswith(".length") for key in found.changes) else {}
    changes: dict[str, Any] = {
        key: x if isinstance(x, int) else float(f"{round(x, 9):.5g}") for key, x in found.changes.items()
    }
    # The controller's beliefs follow the rider's keys, unless the file fixes them.
    beliefs = {key.replace("rider.", "controller.", 1): x for key, x in changes.items() if key.startswith("rider.")}
    fitted = ride.with_values(changes | {key: x for key, x in beliefs.items() if key in given_values(ride)})
    fitted = fitted.with_values({key: value for key, value in beliefs.items() if key in KEYS and fitted[key] != value})
    found.notes += _notes(found)
    if start and fitted[EXCITATION]:
        fitted = fitted.with_values({EXCITATION: None})
        found.notes.append(f"{EXCITATION} has done its work, and is taken out of the new file.")
    with suppress(RideError):  # the notes on the ride tell of one that cannot run
        unread = {key.rpartition(".")[2] for key in changes.keys() - RideSystem(fitted).keys_read()}
        if (unread := unread - {"reference_current_ma"}) and family_of(ride).has_cycle:  # that acts with a current
            found.notes.append(f'Written, but used only by model = "standard": {", ".join(sorted(unread))}.')
    tested = [name for name in CHANNELS if any(key.startswith(f"rider.{name}.") for key in changes)]
    remark = f"Fitted to {', '.join(map(ascii, logs))}: {', '.join(tested or changes)}."
    if found.undetermined:
        remark += f" Not determined by that: {', '.join(found.undetermined)}."
    return with_comment(fitted, "".join(f"# {line}\n" for line in textwrap.wrap(remark, 116)))


def _fold_scales(start: Ride, changes: dict[str, Any]) -> None:
    """The controller is not told of a scale, so it goes into the muscles' own strengths."""
    for channel in CHANNELS:
        if (scale := f"rider.{channel}.strength_scale") in changes:
            factor = changes.pop(scale)
            for key in (f"rider.{channel}.{name}" for name in muscles_of(group_of(channel))):
                changes[key] = min(factor * changes.get(key, start[key]), KEYS[key].max)
            changes |= {scale: 1.0} if start[scale] != 1 else {}


def _share_where_alike(ride: Ride, changes: dict[str, Any]) -> None:
    """One value for all the channels goes into the key that they share, unless the ride gives some their own."""
    for name in dict.fromkeys(key.rpartition(".")[2] for key in changes):
        keys = [key for channel in channels(ride) if (key := f"rider.{channel}.{name}") in KEYS]
        shared = next((key for key in (f"rider.muscle.{name}", f"rider.strength.{name}") if key in KEYS), None)
        values = {changes.get(key) for key in keys}
        if (
            shared
            and len(keys) > 1
            and len(values) == 1
            and None not in values
            and given_values(ride).keys().isdisjoint(keys)
        ):
            for key in keys:
                changes[shared] = changes.pop(key)


def _notes(found: Findings) -> Iterator[str]:
    if balance := found.estimates.get("left_over_right"):
        is_left = balance.value < 1
        share, *ends = (x if is_left else 1 / max(x, 0.1) for x in (balance.value, balance.low, balance.high))
        verdict = "is the weaker" if max(ends) < 1 else "seems the weaker" if share < ALIKE else "may be no weaker"
        yield (
            f"The {'left' if is_left else 'right'} leg {verdict}, with {share:.0%} of the other's strength "
            f"({min(ends):.0%} to {max(ends):.0%})."
        )
    if factor := found.estimates.get("strength_factor"):
        yield (
            "Channels that were not varied independently cannot be told apart. Their strengths keep their ratios, and "
            f"were all multiplied by {factor.value:.3g} (strength_factor)."
        )
    for key in (key for key in found.undetermined if key in found.changes):
        yield f"{key} is set to {found.changes[key]:g} µs, by the pulses tried: the log rules out the ride's value."
    if any(key.endswith("threshold_drift_us_per_min") for key in found.changes):
        yield "The drift of the threshold is known only for as long as the log lasted. Remove it for a longer ride."
    for is_used, words in ((True, "The held-out error is least with"), (False, "Tried, and no better")):
        if forms := [form for form, used in found.forms.items() if used == is_used]:
            yield f"{words}: {'; '.join(forms)}."
    yield "The intervals allow for every form that was tried, and for the misfit that the residuals show."
