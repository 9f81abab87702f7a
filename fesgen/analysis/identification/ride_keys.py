"""The fit of a ridden log, as estimates and changes of the ride's keys."""

import math

import numpy as np

from fesgen.analysis.identification.conventions import ZERO
from fesgen.analysis.identification.driven import Driven
from fesgen.analysis.identification.findings import Estimate, Findings
from fesgen.analysis.identification.ride_errors import CYCLE, OF_MUSCLES, changed
from fesgen.analysis.identification.ride_fit import EXCITED, TOGETHER, Fitted
from fesgen.anatomy import group_of, muscles_of
from fesgen.library.settings import channels
from fesgen.ride.ride import Ride, given_values
from fesgen.ride.schema import KEYS


def report(ride: Ride, driven: Driven, fitted: Fitted, zero_deg: float, found: Findings) -> None:
    """`zero_deg` is the encoder's zero with which the angle was read."""
    _strengths(ride, driven, fitted, found)
    for name, key in OF_MUSCLES.items():
        _of_muscles(ride, driven, fitted, name, key, found)
    for name, key in {"zero_deg": ZERO, **{key: key for key in CYCLE}}.items():
        if name not in fitted.spreads:
            found.undetermined[key] = fitted.remedies[name]
            continue
        value = (fitted.values[name] + zero_deg + 180) % 360 - 180 if key == ZERO else fitted.values[name]
        found.estimates[key] = Estimate.of(value, fitted.spreads[name], KEYS[key].unit, -math.inf if key == ZERO else 0)
        found.changes[key] = value
    if assumed := [key for key in (ZERO, *CYCLE) if key in found.undetermined]:
        found.notes.append(f"The fitted values may hold only if the ride is right about {', '.join(assumed)}.")
    found.notes.append(
        "The fit takes the legs, the saturations, the activation time and each muscle's share of its channel from the "
        "ride, and the rider as rested at the log's start. Its intervals leave the errors of those out, and hold only "
        "if the muscles behave as the model's do: with another muscle model as the truth, large groups came out up to "
        "2.5 times too strong."
    )


def _strengths(ride: Ride, driven: Driven, fitted: Fitted, found: Findings) -> None:
    for channel in driven.channels:
        name, prefix = TOGETHER if channel in fitted.together else channel, f"rider.{channel}"
        if name not in fitted.spreads:
            found.undetermined[prefix] = fitted.remedies.get(name, "a log in which it is stimulated")
            continue
        scale, factor = ride[f"{prefix}.strength_scale"], max(fitted.values[channel], 0)
        found.changes |= {f"{prefix}.strength_scale": 1.0} if scale != 1 else {}
        for key in (f"{prefix}.{muscle}" for muscle in muscles_of(group_of(channel))):
            found.changes[key] = min(scale * factor * ride[key], KEYS[key].max)
            if name != TOGETHER:
                found.estimates[key] = Estimate.of(found.changes[key], scale * fitted.spreads[name] * ride[key], "N.m")
        if name == TOGETHER:
            found.undetermined[prefix] = EXCITED
    if TOGETHER in fitted.spreads:
        _share_where_possible(ride, fitted, found)
        factor = fitted.values[fitted.together[0]]
        found.estimates["strength_factor"] = Estimate.of(factor, fitted.spreads[TOGETHER], "1")
        which = "The channels" if fitted.together == driven.stimulated else ", ".join(fitted.together)
        found.notes.append(
            f"{which} were not varied independently, so the log cannot tell them apart. Their strengths keep their "
            f"ratios, and were all multiplied by {factor:.3g} (strength_factor)."
        )


def _share_where_possible(ride: Ride, fitted: Fitted, found: Findings) -> None:
    """One factor for all the channels goes into the keys that they share, unless the ride has any of their own."""
    own = [key for key in found.changes if key.split(".")[1] in fitted.together]
    is_plain = all(ride[f"rider.{channel}.strength_scale"] == 1 for channel in fitted.together)
    if fitted.together == channels(ride) and is_plain and given_values(ride).keys().isdisjoint(own):
        found.changes = {f"rider.strength.{key.split('.')[2]}": found.changes.pop(key) for key in own} | found.changes


def _of_muscles(ride: Ride, driven: Driven, fitted: Fitted, name: str, key: str, found: Findings) -> None:
    """One value for all the channels, unless the ride gives some their own."""
    shared, own = f"rider.muscle.{key}", [f"rider.{channel}.{key}" for channel in driven.stimulated]
    if name not in fitted.spreads:
        found.undetermined[shared] = fitted.remedies[name]
        return
    shifts = fitted.values[name] + np.array([0, -1, 1]) * fitted.spreads[name]
    for one in own if given_values(ride).keys() & own else [shared]:
        values = changed(name, ride[one], shifts)
        value, low, high = np.clip(values, KEYS[one].min, KEYS[one].max).tolist()
        found.changes[one], found.estimates[one] = value, Estimate(value, low, high, KEYS[one].unit)
