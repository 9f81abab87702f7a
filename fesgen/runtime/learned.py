"""Carries what a controller has learned over to the next ride."""

import numpy as np

from fesgen.engine.result import Result
from fesgen.errors import FesgenError
from fesgen.library.control.learning import DEEPEST
from fesgen.library.control.turns import WAVES
from fesgen.ride.ride import Ride


def has_learned(result: Result) -> bool:
    return all(f"learned_{name}" in result and result[f"learned_{name}"].size for name in WAVES)


def learned_ride(result: Result) -> Ride:
    if not has_learned(result):
        raise FesgenError("Nothing was learned. That takes a ride with controller.learning.enabled = true.")
    shape = {name: np.clip(result[f"learned_{name}"][-1], -DEEPEST, DEEPEST) for name in WAVES}
    return result.ride.with_values(
        {f"controller.learning.start_{name}": round(float(term), 4) + 0.0 for name, term in shape.items()}
    )
