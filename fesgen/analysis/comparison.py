"""Allocations and feedback laws on one rider, or several rides, side by side."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, Any

from fesgen.advice.key_notes import ramp_notes
from fesgen.analysis.goals import summary_names
from fesgen.analysis.paired import PairedComparison, Stepped, compare_paired
from fesgen.display import Digest, Shown, data_frame
from fesgen.engine.session import Progress
from fesgen.errors import FesgenError, RideError
from fesgen.library import Allocation, Law, Mode, Rise
from fesgen.library.control.adaptation import ADAPTS, adapts, can_adapt
from fesgen.library.control.laws import USERS_LAW
from fesgen.library.control.modes import law_of
from fesgen.logs.runs import read_runs
from fesgen.ride.reading import as_ride
from fesgen.ride.ride import Ride, family_of, given_values
from fesgen.ride.schema import KEYS, USER_PARAMETERS
from fesgen.ride.switches import matching_keys
from fesgen.runtime.headline import LEADING
from fesgen.runtime.notes import ride_notes
from fesgen.runtime.simulate import simulate
from fesgen.runtime.sweeps.batch import REFUSED
from fesgen.runtime.sweeps.plans import is_key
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
        if "allocation" not in self["rows"][0]:
            return digest_by_figure(self)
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
        """Draw the rows' charge, cadence error and force direction against each other, or else a bar for each row."""
        from fesgen.figures.trade import plot_comparison

        return plot_comparison(self)


def digest_by_figure(comparison: Comparison) -> Digest:
    """For rows that one entry names, the first. Each becomes a column, since a model may have many figures."""
    label, *figures = (name for name in comparison["rows"][0] if name not in ("failure", "failure_code"))
    header = [label, *(row[label] for row in comparison["rows"])]
    lines = [[name, *("-" if row[name] is None else row[name] for row in comparison["rows"])] for name in figures]
    return Digest("Side by side, simulated", header, lines, comparison["notes"])


def compare(
    ride: Ride | str | Path | Mapping[str, Ride | str | Path],
    *,
    riders: int | Mapping[str, Any] | str | Path | None = None,
    stepped: Mapping[str, Stepped] | None = None,
    progress: Progress | None = None,
) -> Any:
    """Simulate a ride with each allocation and each feedback law, then with learning, and then with the adaptation.

    A model without a cycle is run with each law, and judged by its own summary. Given a dictionary from names to
    rides, of any models, it simulates each of them as it is. Both give a `Comparison`.

    With `riders`, every controller rides them all, and the result is a `PairedComparison`. That is a number of seeded
    riders, or a table as in `sweep`, or its CSV file. `stepped` names further controllers for a `Simulation` of the
    first ride, each as a function that makes a fresh one.
    """
    report = progress or (lambda _: None)
    if isinstance(ride, list | tuple):
        raise RideError('To compare several rides, name them in a dictionary: {"old": "a.toml", "new": "b.toml"}.')
    if stepped is not None and (
        riders is None or not isinstance(stepped, Mapping) or not all(map(callable, stepped.values()))
    ):
        raise RideError("stepped needs riders too, and is a dictionary from names to functions that make a controller.")
    if isinstance(ride, Mapping) and not isinstance(ride, Ride):
        if not (rides := {str(name): as_ride(each) for name, each in ride.items()}):
            raise RideError("There is no ride to compare. Give at least one.")
        return _of_rides(rides, report) if riders is None else _paired(rides, stepped or {}, riders, report)
    ride = as_ride(ride)
    RideSystem(ride).check_numbers()
    if riders is not None:
        return _paired(_rivals(ride), stepped or {}, riders, report)
    return _of_allocations(ride, report) if family_of(ride).has_cycle else _of_laws(ride, report)


def _rivals(ride: Ride) -> dict[str, Ride]:
    """The ride's own controller, and fesgen's that differ from it in the law, the pattern or the adaptation."""
    ride = _realistic(ride) if family_of(ride).is_ideal else ride
    asked, kind, rivals = RideSystem(ride).keys_asked(), ride[Law.chosen_by], {OWN: ride}
    if family_of(ride).has_cycle:
        plain, laws = ride.with_values({ADAPTS: False}), _laws(ride)
        rivals |= {law: _with_law(plain, law) for law in laws if law in Law.choices()}
        usual = rivals.get(Rise.choice, plain)
        if ALLOCATION in RideSystem(usual).keys_asked():
            rivals["windows"] = usual.with_values({ALLOCATION: "windows"})
        if Rise.choice in rivals and can_adapt(usual):
            rivals[ADAPTIVE] = usual.with_values({ADAPTS: True})
    elif Law.chosen_by in asked:
        rivals |= _other_laws(ride)
    chosen = {name: (one[Law.chosen_by], adapts(one) or one[ALLOCATION]) for name, one in rivals.items()}
    own = Path(kind).name + f", {ADAPTIVE}" * (family_of(ride).has_cycle and adapts(ride))
    return {f"{own} ({OWN})": ride} | {name: one for name, one in rivals.items() if chosen[name] != chosen[OWN]}


def _paired(
    rides: Mapping[str, Ride], stepped: Mapping[str, Stepped], riders: Any, report: Progress
) -> PairedComparison:
    if len({*rides, *stepped}) < max(len(rides) + len(stepped), 2):
        raise RideError("A comparison needs two controllers or more, each with a name of its own.")
    first = next(iter(rides.values()))
    figures = list(dict.fromkeys(name for ride in rides.values() for name in _figure_names(ride)))
    shown = {name: name for name in _figure_names(first)[:2]}
    if family_of(first).has_cycle:
        error = Mode.chosen(first).judged.error
        error = "work_error_rms_rpm" if error == FIGURES[1] and first["target.changes"] else error
        figures = list(dict.fromkeys([error, *figures, "lowest_fitness"]))
        shown = {name: "{} ({})".format(*LEADING[name]) for name in (error, "charge_rate_uc_per_s")}
    table = read_runs(Path(riders), is_key) if isinstance(riders, str | Path) else riders
    runs, rows, differences, notes = compare_paired(rides, stepped, table, figures, report)
    return PairedComparison(runs, rows, differences, tuple(notes), shown)


def _of_rides(rides: Mapping[str, Ride], report: Progress) -> Comparison:
    notes = []
    for name, ride in rides.items():
        try:
            RideSystem(ride).check_numbers()
            _figure_names(ride)
        except FesgenError as error:
            raise RideError(f"{name}: {error}") from None
        notes += [f"{name}: {note}" for note in (*ride_notes(ride), *ramp_notes(ride))]
    for key in ("simulation.duration", "simulation.settle"):
        if len({ride[key] for ride in rides.values()}) > 1:
            notes.append(f"The rides differ in {key}, so their figures do not cover the same time.")
    return _side_by_side("ride", rides, notes, report)


def _of_laws(ride: Ride, report: Progress) -> Comparison:
    """For a model without a cycle."""
    if Law.chosen_by not in RideSystem(ride).settings.keys_asked:
        note = (
            f"The Controller of {Path(ride['model']).name} does not use controller.kind, so no other law is compared. "
            "Have it build its law with Law.chosen(ride), or give several rides to compare."
        )
        return _side_by_side("controller", {OWN: ride}, [note, *ride_notes(ride)], report)
    kind = ride[Law.chosen_by]
    rides = _other_laws(ride) | {Path(kind).name: ride}
    used = {key for each in rides.values() for key in RideSystem(each).keys_asked()}
    notes = list(ride_notes(ride, used=used))
    if _own_gains(ride):
        notes.append(f"{USER_PARAMETERS}{USERS_LAW}.* are {Path(kind).name}'s. The other laws have the model's gains.")
    return _side_by_side("controller", rides, notes, report)


def _own_gains(ride: Ride) -> list[str]:
    return [key for key in given_values(ride) if key.startswith(f"{USER_PARAMETERS}{USERS_LAW}.")]


def _other_laws(ride: Ride) -> dict[str, Ride]:
    plain = ride.with_values(dict.fromkeys(_own_gains(ride)))
    return {law: _with_law(plain, law) for law in Law.choices() if Law.named(law).holds_cadence}


def _side_by_side(label: str, rides: Mapping[str, Ride], notes: list[str], report: Progress) -> Comparison:
    figures = dict.fromkeys(name for ride in rides.values() for name in _figure_names(ride))
    rows = []
    for name, ride in rides.items():
        rows.append({label: name} | _outcome(ride, {}, figures))
        report(len(rows) / len(rides))
    return Comparison(rows=rows, notes=notes + [f"{row[label]}: {row['failure']}" for row in rows if row["failure"]])


def _of_allocations(ride: Ride, report: Progress) -> Comparison:
    notes = []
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
        report(len(rows) / len(cases))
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
    return {
        "allocation": Path(allocation).name,
        "controller": Path(ride[Mode.chosen_by] if Mode.chosen(ride).own_law else law).name + " + learning" * learning,
        "learning": learning,
        **_outcome(ride, changes if law == OWN else changes | {Law.chosen_by: law}, _figure_names(ride)),
    }


def _figure_names(ride: Ride) -> list[str]:
    if not family_of(ride).has_cycle:
        return summary_names(ride, "The comparison")
    return [*FIGURES, Mode.chosen(ride).judged.error, *["mean_motor_power_w"] * (ride["cycle.motor.torque"] > 0)]


def _outcome(ride: Ride, changes: Mapping[str, Any], figures: Iterable[str]) -> dict[str, Any]:
    try:
        result = simulate(ride.with_values(changes))
        summary, failure = result.summary, result.failure and str(result.failure)
        code = result.failure and result.failure.code
    except RideError as error:
        summary, failure, code = {}, str(error), REFUSED
    values = {name: None if failure else summary.get(name) for name in figures}
    return values | {"failure": failure, "failure_code": code}
