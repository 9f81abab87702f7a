"""A live ride's summary, by the simulator's own scorecard."""

import math
from collections.abc import Mapping

import numpy as np

from fesgen.compiler.model import internals
from fesgen.library.control.modulations import fixed_current
from fesgen.library.cycling.summary import Scorecard
from fesgen.library.settings import channels
from fesgen.ride.ride import Ride
from fesgen.runtime.system import compile_model
from fesgen.units import DEG, RPM

MEASURABLE = (
    "cadence_error_mean_rpm",
    "cadence_error_rms_rpm",
    "position_error_max_deg",
    "stimulation_dose",
    "saturated_fraction",
)


class Tally:
    """Making one is slow, so do that before the ride. `add` only evaluates numbers, and may run in any thread."""

    def __init__(self, ride: Ride) -> None:
        self._model = model = compile_model(Scorecard())
        self._p = model.parameter_vector({"settle": ride["simulation.settle"]})
        self._x, self._sums = model.initial(self._p)
        self._update, self._figures = internals(model).update, model.function(*MEASURABLE)
        self._full_effort = ride["controller.max_effort"]
        self._settle, self._charges, self._judged = ride["simulation.settle"], 0.0, 0
        self._pulses = {
            name: (ride[f"stimulation.{name}.frequency_hz"], fixed_current(ride, "rider", name))
            for name in channels(ride)
        }

    def add(self, row: Mapping[str, float]) -> None:
        measured = {
            "cadence_error": (row["target_cadence_rpm"] - row["cadence_rpm"]) * RPM,
            "position_error": row["position_error_deg"] * DEG,
            "stimulation": sum(value for name, value in row.items() if name.endswith("_stimulation")),
            # Against the limit as the firmware holds it, or a full effort could fall short by a rounding.
            "effort": row["effort"] / max(float(np.float32(self._full_effort)), 1e-9),
        }
        u = [measured.get(name, 0.0) for name in self._model.inputs]
        self._sums = self._update(row["time_s"], self._x, self._sums, u, self._p, 0)
        if row["time_s"] >= self._settle:
            self._judged += 1
            for name, (frequency, current) in self._pulses.items():
                self._charges += row[f"{name}_pulse_width_us"] * row.get(f"{name}_current_ma", current) * frequency

    def summary(self) -> dict[str, float | None]:
        values = self._figures(0, self._x, self._sums, 0, self._p).full().ravel().tolist()
        figures = dict(zip(MEASURABLE, values, strict=True))
        figures["charge_rate_uc_per_s"] = self._charges / 1000 / self._judged if self._judged else math.nan
        return {name: value if math.isfinite(value) else None for name, value in figures.items()}
