"""Allocations and feedback laws on one rider, side by side."""

from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from fesgen.advice.key_notes import ramp_notes
from fesgen.display import Digest, Shown, data_frame
from fesgen.engine.session import Progress
from fesgen.errors import RideError
from fesgen.library import Allocation, Law, Mode, Rise
from fesgen.library.control.adaptation import ADAPTS, adapts, can_adapt
from fesgen.library.control.modes import law_of
from fesgen.ride.reading import as_cycling_ride
from fesgen.ride.ride import Ride, family_of, given_values
from fesgen.ride.schema import KEYS, USER_PARAMETERS
from fesgen.ride.switches import matching_keys
from fesgen.runtime.notes import ride_notes
from fesgen.runtime.simulate import simulate
from fesgen.runtime.sweeps.batch import REFUSED
from fesgen.runtime.system import RideSystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

OWN = "own"  # the allocation of a controller that does not read controller.allocation
ADAPTIVE = "adaptive"  # stands for the allocation in the row that has the adaptation
ALLOCATION = Allocation.chosen_by
FIGURES = (
    "cadence_error_mean_rpm",
    "cadence_error_rms_rpm",
    "mean_power_w",
    "force_direction_efficiency",
    "stimulation_dose",
    "charge_rate_uc_per_s",
    "final_fitness",
    "muscle_power_w",
)
UNSHOWN = ("cadence_error_mean_rpm", "mean_power_w", "muscle_power_w")  # alike in every row, or else there is a note
SAME_CADENCE = 0.02  # share of the target by which a row's mean may miss it
SAME_POWER = 0.05  # share by which a row's power may differ from the median
REALISTIC = (
    "The paper's model has one allocation and no fatigue. This is its cycle and its legs with the standard model's "
    "muscles, controller and default gains."
)


class Comparison(Shown, dict[str, Any]):
    """What `compare` found, as a dictionary with the command's JSON keys `rows` and `notes`.

    A row that could not ride has a `failure`, and None for its figures.
    """

    def _digest(self) -> Digest:
        names = [name for name in self["rows"][0] if name not in ("learning", "failure", "failure_code", *UNSHOWN)]
        return Digest(
            "Allocations and laws, simulated",
            names,
            [[row[name] for name in names] for row in self["rows"]],
            self["notes"],
        )

    def to_pandas(self) -> "DataFrame":
        """Give the rows as a pandas DataFrame."""
        return data_frame(self["rows"])

    def plot(self) -> "Figure":
        """Draw the rows' charge, cadence error and force direction against each other."""
        from fesgen.figures.trade import plot_comparison

        return plot_comparison(self)


def compare(ride: Ride | str | Path, *, progress: Progress | None = None) -> Comparison:
    """Simulate a ride with each allocation and each feedback law, then with learning, and then with the adaptation."""
    ride, notes = as_cycling_ride(ride, "The comparison"), []
    RideSystem(ride).check_numbers()
    if family_of(ride).is_ideal:
        ride, notes = _realistic(ride), [REALISTIC]
    ride = ride.with_values({ADAPTS: False}) if adapts(ride) else ride
    laws, asked = _laws(ride), RideSystem(ride).keys_asked()
    allocations = [*dict.fromkeys([*Allocation.choices(), ride[ALLOCATION]])] if ALLOCATION in asked else [OWN]
    cases = [(allocation, law, False) for allocation in allocations for law in laws]
    used = [
        key for allocation in allocations if allocation != OWN for key in Allocation.named(allocation).acting_keys()
    ]
    used += [key for law in Law.choices().values() if len(laws) > 1 and law.tuned_keys() for key in law.acting_keys()]
    learner = ride["controller.kind"] if ride["controller.kind"] in laws else laws[0]
    # A user's controller may have no learning.
    if "controller.learning.enabled" in RideSystem(_with_law(ride, learner)).settings.keys_asked:
        cases += [(allocation, learner, True) for allocation in allocations]
        used.append("controller.learning.*")
        if can_adapt(_with_law(ride, learner)):
            cases.append((ADAPTIVE, learner, True))
            used.append("controller.adaptation.*")
    if laws == [OWN]:
        notes.append(
            f"The Controller of {Path(ride['model']).name} does not use controller.kind, so no other law is compared. "
            "Write its feedback as a UserLaw to compare it with the others."
        )
    used = matching_keys([*used, "controller.inertia"])
    notes += [*ride_notes(ride, used=used), *ramp_notes(ride)]
    rows = []
    for case in cases:
        rows.append(_row(ride, *case))
        if progress:
            progress(len(rows) / len(cases))
    usual_power = median([row["mean_power_w"] for row in rows if not row["failure"]] or [0])
    for row in rows:
        name, error = f"{row['allocation']} with {row['controller']}", row["cadence_error_mean_rpm"]
        if row["failure"]:
            notes.append(f"{name}: {row['failure']}")
        elif len(laws) == 1:
            continue  # the cadence is not the stimulation's to hold
        elif abs(error) > SAME_CADENCE * ride["target.cadence_rpm"]:
            notes.append(f"{name} misses the target by {error:.2g} rpm on average, so it is not at the same power.")
        elif abs(row["mean_power_w"] - usual_power) > SAME_POWER * usual_power:
            notes.append(f"{name} gives {row['mean_power_w']:.2g} W, where the median is {usual_power:.2g} W.")
    return Comparison(rows=rows, notes=notes)


def _laws(ride: Ride) -> list[str]:
    """Those that hold a cadence. The other modes have one law each, and so has a ride whose effort is set by hand."""
    if Mode.chosen(ride).own_law or law_of(ride).steered_by != Law.steered_by:
        return [ride["controller.kind"]]
    if RideSystem(_with_law(ride, Rise.choice)).of_the_controller().isdisjoint(Rise.key_names.values()):
        return [OWN]
    return [law for law in dict.fromkeys([*Law.choices(), ride["controller.kind"]]) if Law.named(law).holds_cadence]


def _realistic(ride: Ride) -> Ride:
    """Of the keys whose defaults differ between the models, the rig's are kept and the controller's are reset."""
    differing = [name for name, key in KEYS.items() if key.paper is not None]
    kept = {name: ride[name] if name.startswith(("cycle.", "rider.")) else None for name in differing}
    own = dict.fromkeys(key for key in given_values(ride) if key.startswith((USER_PARAMETERS, "simulation.settle")))
    return ride.with_values(kept | own | {"model": "standard", "controller.kind": Rise.choice})


def _with_law(ride: Ride, law: str) -> Ride:
    return ride if law == OWN else ride.with_values({"controller.kind": law})


def _row(ride: Ride, allocation: str, law: str, learning: bool) -> dict[str, Any]:
    changes: dict[str, Any] = {"controller.learning.enabled": learning}
    if allocation == ADAPTIVE:
        changes[ADAPTS] = True
    elif allocation != OWN:
        changes[ALLOCATION] = allocation
    try:
        result = simulate(_with_law(ride, law).with_values(changes))
        summary, failure = result.summary, result.failure and str(result.failure)
        code = result.failure and result.failure.code
    except RideError as error:
        summary, failure, code = {}, str(error), REFUSED
    mode = Mode.chosen(ride)
    names = [*FIGURES, mode.judged.error, *["mean_motor_power_w"] * (ride["cycle.motor.torque"] > 0)]
    figures = {name: None if failure else summary.get(name) for name in names}
    return {
        "allocation": Path(allocation).name,
        "controller": Path(ride[Mode.chosen_by] if mode.own_law else law).name + " + learning" * learning,
        "learning": learning,
        **figures,
        "failure": failure,
        "failure_code": code,
    }
