"""Carries what a controller has learned over to the next ride."""

import numpy as np

from fesgen.engine.result import Result
from fesgen.errors import FesgenError
from fesgen.library.control.adaptation import ADAPTS
from fesgen.library.control.turns import WAVES
from fesgen.ride.ride import Ride
from fesgen.ride.schema import KEYS


def has_learned(result: Result) -> bool:
    return all(f"learned_{name}" in result and result[f"learned_{name}"].size for name in WAVES)


def learned_ride(result: Result) -> Ride:
    return result.ride.with_values(learned_values(result))


def learned_values(result: Result) -> dict[str, float]:
    if not has_learned(result):
        raise FesgenError(f"Nothing was learned. That takes a ride with {ADAPTS} = true, or with the learning.")
    columns = {f"controller.learning.start_{name}": f"learned_{name}" for name in WAVES}
    if "learned_gain" in result:
        columns |= {"controller.adaptation.start_gain": "learned_gain", "controller.phase_lead": "learned_lead_s"}
    last = {key: np.clip(result[name][-1], KEYS[key].min, KEYS[key].max) for key, name in columns.items()}
    return {key: round(float(value), 4) + 0.0 for key, value in last.items()}
