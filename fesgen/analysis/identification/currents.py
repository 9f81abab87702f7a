"""Turns a log's currents into the pulse widths that the isometric fit works with, and its results back."""

from typing import Any

import numpy as np

from fesgen.analysis.identification.findings import Estimate, Findings
from fesgen.anatomy import CHANNELS
from fesgen.errors import FesgenError
from fesgen.library import StrengthDuration
from fesgen.library.rider.activation import WIDEST_US
from fesgen.library.rider.strength_duration import MOST_MA, equivalent_current, equivalent_width
from fesgen.ride.ride import Ride, given_values

LEAST_MA = 2.0  # a log whose currents are all lower is in another unit
LEVELS = ("threshold", "saturation")


def check_currents(currents: np.ndarray, rows: np.ndarray) -> None:
    if not LEAST_MA <= currents.max() <= MOST_MA:
        raise FesgenError(
            f"Row {rows[currents.argmax()]} has the highest current, {currents.max():g} mA. Check its unit."
        )


def fixed_width(ride: Ride, channel: str) -> float:
    if not {"stimulation.pulse_width_us", f"stimulation.{channel}.pulse_width_us"} & given_values(ride).keys():
        raise FesgenError(
            "It has currents but no pulse width, and fesgen never guesses one. Name the column with --column "
            "pulse_width=HEADER, or give the test's width: --set stimulation.pulse_width_us=300."
        )
    return ride[f"stimulation.{channel}.pulse_width_us"]


class Currents:
    """`widths` are those that would recruit the same at each channel's reference current."""

    def __init__(self, ride: Ride, values: dict[str, np.ndarray], rows: np.ndarray) -> None:
        self.ride, currents = ride, values["current"]
        check_currents(currents, rows)
        self.widths = np.zeros(len(currents))
        self._references: dict[str, float] = {}
        self._one_width: dict[str, float] = {}  # of the channels whose current alone was varied
        is_on = (currents > 0) & (values.get("pulse_width", 1) > 0)
        for index in np.unique(values["channel"][is_on]):
            channel, own = CHANNELS[index], is_on & (values["channel"] == index)
            widths = (
                values["pulse_width"][own]
                if "pulse_width" in values
                else np.full(own.sum(), fixed_width(ride, channel))
            )
            self.widths[own] = self._equivalents(channel, widths, currents[own])

    def _equivalents(self, channel: str, widths: np.ndarray, currents: np.ndarray) -> np.ndarray:
        chronaxie = self.ride[f"rider.{channel}.chronaxie_us"]

        def at(reference: float) -> np.ndarray:
            return np.array(equivalent_width(widths, currents, reference, chronaxie)).ravel()

        reference = self.ride[f"rider.{channel}.reference_current_ma"] or StrengthDuration.reference_current_ma.default
        if np.ptp(currents) == 0 or not WIDEST_US / 10 < at(reference).max() < WIDEST_US / 2:
            reference = float(currents.max())
        if np.ptp(widths) == 0 and np.ptp(currents) > 0:
            self._one_width[channel] = float(widths[0])
        self._references[channel] = reference
        return at(reference)

    def starting_ride(self) -> Ride:
        """Its thresholds and saturations hold at the new reference currents, and so mean what they did."""
        changes: dict[str, Any] = {}
        for channel, reference in self._references.items():
            changes |= self._moved(channel, reference)
        return self.ride.with_values(changes)

    def _moved(self, channel: str, reference: float) -> dict[str, float]:
        prefix = f"rider.{channel}"
        before, moved = self.ride[f"{prefix}.reference_current_ma"], {f"{prefix}.reference_current_ma": reference}
        if before not in (None, reference):
            keys, chronaxie = [f"{prefix}.{level}_us" for level in LEVELS], self.ride[f"{prefix}.chronaxie_us"]
            low, high = (float(equivalent_width(self.ride[key], before, reference, chronaxie)) for key in keys)
            moved |= dict(zip(keys, (min(low, 0.9 * high), high), strict=True))
        return moved

    def report(self, found: Findings) -> None:
        for channel, reference in self._references.items():
            prefix = f"rider.{channel}"
            if prefix in found.undetermined:
                continue
            found.changes = self._moved(channel, reference) | found.changes
            if width := self._one_width.get(channel):
                for level in LEVELS:
                    if known := found.estimates.get(f"{prefix}.{level}_us"):
                        found.estimates[f"{prefix}.{level}_ma"] = self._in_milliamps(known, channel, width)
        found.notes.append(
            "The thresholds and saturations in µs hold at each channel's reference_current_ma, which the new file has. "
            "Any in mA hold at the log's pulse width. Other pulses follow from the strength–duration curve, whose "
            "chronaxie_us is assumed."
        )

    def _in_milliamps(self, known: Estimate, channel: str, width: float) -> Estimate:
        reference, chronaxie = self._references[channel], self.ride[f"rider.{channel}.chronaxie_us"]
        value, low, high = (
            equivalent_current(us, reference, width, chronaxie) for us in (known.value, known.low, known.high)
        )
        return Estimate(value, low, high, "mA")
