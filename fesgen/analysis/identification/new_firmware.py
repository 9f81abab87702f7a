"""What a fitted rider is good for: a start for the adaptation, and a forecast of what the new firmware gains."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from fesgen.analysis.identification.conventions import ZERO
from fesgen.errors import FesgenError
from fesgen.library.control.adaptation import adapts
from fesgen.library.control.from_ride import EXCITATION
from fesgen.ride.ride import Ride, family_of, finely_stepped, given_values
from fesgen.runtime.learned import learned_values
from fesgen.runtime.simulate import open_session, simulate
from fesgen.runtime.summaries import summary_and_energy
from fesgen.runtime.system import RideSystem

TRIALS = "controller.adaptation.probe_trials"
REHEARSAL = {"simulation.duration": 180.0, "simulation.settle": 30.0}  # s, as the ride that was fitted
FIGURES = ("cadence_error_rms_rpm", "charge_rate_uc_per_s")
LEAST_SLIP_DEG = 1.0  # a zero that was this near counts as right


def rehearsed(fitted: Ride, notes: list[str]) -> Ride:
    """The adaptation learns on the fitted rider, and then need not probe the real one."""
    if not (family_of(fitted).has_pulses and adapts(fitted)):
        return fitted
    afresh = dict.fromkeys(key for key in given_values(fitted) if ".start_" in key and key.startswith("controller."))
    result = simulate(fitted.with_values(afresh | REHEARSAL | {TRIALS: None}))
    if result.failure:
        notes.append(f"The fitted rider fails this ride in simulation. {result.failure}")
        return fitted.with_values({TRIALS: None})
    notes.append(
        f"The adaptation starts from the gain, lead and shape that it found on the fitted rider, and {TRIALS} = 0 "
        "spares the rider its probing. Remove that key if the gear, the flywheel or the electrodes change."
    )
    return fitted.with_values(learned_values(result) | {TRIALS: 0})


class _WithOldController(RideSystem):
    def __init__(self, fitted: Ride, old: Ride) -> None:
        slip = (old[ZERO] - fitted[ZERO] + 180) % 360 - 180
        super().__init__(fitted.with_values({"encoder.flaws.slip_deg": slip} if abs(slip) > LEAST_SLIP_DEG else {}))
        self._old = RideSystem(old)

    def parameter_values(self) -> Mapping[str, Any]:
        old = self._old.parameter_values()
        return {**super().parameter_values(), **{name: old[name] for name in self.of_the_controller() - {ZERO}}}

    def table_values(self) -> Any:
        return self._old.table_values()


def gain(old: Ride, fitted: Ride) -> dict[str, dict[str, Any]]:
    """The figures and any failure of the controller before the fit and after it, both on the fitted rider."""
    if not family_of(fitted).has_pulses:
        return {}
    old, fitted = (finely_stepped(ride.with_values(REHEARSAL | {EXCITATION: None})) for ride in (old, fitted))
    found = {}
    with suppress(FesgenError):  # the notes tell of a ride that cannot run
        for name, system in (("before", _WithOldController(fitted, old)), ("after", RideSystem(fitted))):
            (session := open_session(system)).finish()
            summary = summary_and_energy(session.engine.loop.summary, session.report()[1][:, 0])[0]
            found[name] = {key: summary[key] for key in FIGURES} | {"failure": session.failure()}
    return found
