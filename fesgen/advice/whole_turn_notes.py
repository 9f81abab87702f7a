"""What there is to say about the dynamic allocation and the learning."""

from collections.abc import Iterator, Mapping

import numpy as np

from fesgen.library import Allocation
from fesgen.library.control.from_ride import learns_by_encoder, scales_gains
from fesgen.library.control.handover import NEAR
from fesgen.library.control.modes import law_of
from fesgen.ride.schema import Lookup

LIGHT_INERTIA = 1.0  # kg m^2, below which a dynamic pattern was seen to swing with the default gains
LOW_TRUST = 0.25  # which takes more than one backing off
ENCODER_ERROR = "controller.learning.encoder_error_deg"


def dynamic_notes(values: Lookup) -> Iterator[str]:
    if not Allocation.chosen(values).plans_the_turn:
        return
    designed = values["controller.pattern_cadence_rpm"]
    targets = [values["target.cadence_rpm"], *(rpm for _, rpm in values["target.changes"])]
    if all(abs(rpm - designed) > NEAR * designed for rpm in targets):
        yield (
            f"The dynamic pattern is designed for {designed:g} rpm, and no target is within {NEAR:.0%} of that, so the "
            "ride goes partly or wholly by the `optimal` pattern. Remove controller.pattern_cadence_rpm."
        )
    if values["controller.inertia"] < LIGHT_INERTIA and law_of(values).holds_cadence and not scales_gains(values):
        yield (
            f"With a dynamic pattern, the default gains make a cycle under {LIGHT_INERTIA:g} kg.m2 swing. Unless yours "
            "are tuned to this one, set controller.scale_gains = true."
        )


def firmware_notes(values: Lookup) -> Iterator[str]:
    if values.family.has_pulses and learns_by_encoder(values) and ENCODER_ERROR not in values.given:
        yield (
            f"The learning assumes that the encoder's once-per-turn error is at most {values[ENCODER_ERROR]:g}°, and "
            f"takes more for a weak leg. State your encoder's as {ENCODER_ERROR}."
        )


def learning_notes(samples: Mapping[str, np.ndarray]) -> Iterator[str]:
    if not samples["learning_weight"].any():
        yield (
            "The learning never began. It waits for steady turns at the target cadence, with the effort below its "
            "limit and an error that is mostly ripple. Ride longer, or check the load and the gains."
        )
    elif samples["learning_trust"].min() < LOW_TRUST:
        yield (
            "The learning backed off, since its shape did not make the turn smoother. A freewheel, a noisy sensor or "
            "a wrong controller.phase_lead can do that."
        )
