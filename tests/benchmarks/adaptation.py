"""The adaptation on synthetic riders: for docs/validation.md.

FOLDER holds a rider that fesgen's model does not describe, as `rider.py`, which rides the generated C. Without it, only
the parts on fesgen's own model run. The constants were tuned on seeds below 100.
"""

import argparse
import ctypes
import importlib
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from measure import show
from support import campaign
from support.riders import standard

import fesgen

ADAPTS, ERROR, CHARGE = {"controller.adaptation.enabled": True}, "cadence_error_rms_rpm", "charge_rate_uc_per_s"
WINDOWS, SMOOTHNESS = {"controller.allocation": "windows"}, "controller.adaptation.smoothness"
WEIGHTS = 0, 0.25, 0.5, 0.75, 1
SCRATCH = tempfile.TemporaryDirectory()


class Outside:
    """One firmware for each controller, and a parameter block for each rider, as in a lab."""

    def __init__(self, folder, tables, seed):
        sys.path.insert(0, str(folder))
        self.rider, self._tables, self._first, self._firmwares = importlib.import_module("rider"), tables, seed, {}

    def truths(self, count, weakened=1.0):
        """Beyond its own spread, the legs' mass varies by 0.8 to 1.25, and the strength by 0.75 to 1.3."""
        for seed in range(self._first, self._first + count):
            truth, random = self.rider.make(seed, self._tables), np.random.default_rng([seed, 7])
            truth["leg_mass_factor"] *= random.uniform(0.8, 1.25)
            strength = random.uniform(0.75, 1.3)
            for channel in truth["channels"].values():
                channel["force"] *= strength * weakened
            yield truth

    def controller(self, truth, values):
        folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
        (folder / "ride.toml").write_text(self.rider.ride_file(truth))
        ride, structure = fesgen.load(folder / "ride.toml").with_values(values), tuple(values)
        if structure not in self._firmwares:
            fesgen.build(ride, folder / "c", target="source")
            self._firmwares[structure] = folder / "c"
        library = self.rider.compiled(self._firmwares[structure])
        block = fesgen.build(ride, folder / "block", target="params", label="synthetic").files[0].read_bytes()
        params, design = (ctypes.create_string_buffer(library.rider_params_size()) for _ in range(2))
        assert library.fes_load_params(params, design, block, ctypes.c_size_t(len(block))) == 0
        return lambda truth, seconds: self.rider.trace(self._firmwares[structure], truth, seconds, params=params)

    @cache  # noqa: B019
    def figures(self, *values, count=64):
        """The error, the charge and the fault of each rider."""
        found = [self.rider.summary(self.controller(truth, dict(values))(truth, 180)) for truth in self.truths(count)]
        return np.array([[one["error_rpm"], one["charge_us"], one["fault"]] for one in found])


def curve(outside):
    windows = outside.figures(*WINDOWS.items())
    print("| Controller | Faults | rpm RMS: median, worst | Error, over windows' | Charge | 10 % worse in both |")
    cases = {"windows": WINDOWS, "defaults": {}, **{weight: ADAPTS | {SMOOTHNESS: weight} for weight in WEIGHTS}}
    for name, values in cases.items():
        own = outside.figures(*values.items())
        both = (own[:, 2] == 0) & (windows[:, 2] == 0)
        errors, ratios = own[both, 0], own[both, :2] / windows[both, :2]
        cells = [f"{np.median(column):.2f}, {column.max():.2f}" for column in (errors, *ratios.T)]
        print(f"| {name} | {(own[:, 2] > 0).sum()} | {' | '.join(cells)} | {(ratios > 1.1).all(axis=1).sum()} |")


def starts(outside):
    for weakened in (1.0, 0.7):
        for name, values in (("windows", WINDOWS), ("defaults", {}), ("adaptation", ADAPTS)):
            failed = []
            for truth in outside.truths(48, weakened):
                ride = outside.controller(truth, values)
                failed += [ride(truth | {"start_angle_deg": angle}, 12)[-1, 3] > 0 for angle in range(0, 360, 15)]
            show(f"Strength times {weakened}, {name}: failed starts, of {len(failed)}", sum(failed))


def endurance(outside):
    """The resistance takes 40 % of the rested rider's best power. A ride ends at a fault, or below 45 rpm."""
    lasted = []
    for truth in outside.truths(48):
        heavier = 0.4 * outside.rider.best_power(truth) / truth["power_w"]
        truth |= {name: heavier * truth[name] for name in ("load", "damping")}
        lasted.append([_lasts(outside.controller(truth, values)(truth, 1800)) for values in (WINDOWS, ADAPTS)])
    windows, adapted = np.transpose(lasted)
    show("Of 48 riders, tired before 30 min with windows", (windows < 1800).sum())
    show("  with the adaptation", (adapted < 1800).sum())
    show("  stopped sooner with the adaptation", (adapted < windows).sum())
    ratios = (adapted / windows)[np.minimum(windows, adapted) < 1800]
    show("  its time over windows', where either tired: median", np.median(ratios))
    show("  least", ratios.min())


def _lasts(record):
    rpm = record[:, 1].reshape(-1, 1000).mean(axis=1) * 30 / np.pi
    is_over = (record[999::1000, 3] > 0) | ((rpm < 45) & (np.arange(len(rpm)) >= 6))
    return 10 * (is_over.argmax() + 1) if is_over.any() else 1800


def own_riders(count, seed):
    random, columns = np.random.default_rng([seed, 5]), campaign.rigs(count, seed)
    inertia = np.exp(random.uniform(np.log(0.3), np.log(25), count))
    return columns | {"cycle.inertia": inertia, "target.cadence_rpm": random.uniform(30, 65, count)}


def swept(columns, values, duration=180, settle=30):
    ride = campaign.ride_of(campaign.rows_of(columns)[0] | values | {"simulation.settle": settle}, duration)
    return fesgen.sweep(ride, table=columns)


def own_model(seed):
    columns = own_riders(200, seed)
    print("| Rig | Failed: defaults, adaptation | Error, over the defaults' | 10 % worse | Charge |")
    for name, rig in (("fixed gear", {}), ("freewheel", {"cycle.freewheel": True})):
        plain, adapted = (swept(columns, rig | values) for values in ({}, ADAPTS))
        error, charge = (adapted[key] / plain[key] for key in (ERROR, CHARGE))
        failed = ", ".join(str((runs["failure"] != "").sum()) for runs in (plain, adapted))
        worse = f"{np.nanmedian(error):.2f}, {np.nanmax(error):.2f} | {(error > 1.1).sum()}"
        print(f"| {name} | {failed} | {worse} | {np.nanmedian(charge):.2f} |", flush=True)


def own_curve(seed):
    for name, values in (("windows", WINDOWS), ("defaults", {}), *((w, ADAPTS | {SMOOTHNESS: w}) for w in WEIGHTS)):
        summary = fesgen.simulate(standard(values, 180)).summary
        print(f"| {name} | {summary[ERROR]:.2f} | {summary[CHARGE]:,.0f} |")


def an_hour(seed):
    """Without fatigue, so that any change is the controller's own."""
    columns = own_riders(48, seed)
    for name, rig in (("fixed gear", {}), ("freewheel", {"cycle.freewheel": True})):
        values = ADAPTS | rig | {"rider.muscle.fatigue_scale": 0}
        early, late = (swept(columns, values, end, end - 600) for end in (900, 3600))
        show(f"{name}: failed within an hour, of 48", (late["failure"] != "").sum())
        for key in (ERROR, CHARGE):
            ratios = late[key] / early[key]
            print(f"  {key}, minutes 50-60 over 5-15: {np.nanmedian(ratios):.2f}, at most {np.nanmax(ratios):.2f}")


OUTSIDE, OWN = (curve, starts, endurance), (own_curve, own_model, an_hour)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--tables", default="gait2392", help="the rider's own, or the folder of another body's")
    parser.add_argument("--part", choices=[part.__name__ for part in OUTSIDE + OWN], action="append")
    parser.add_argument("--seed", type=int, default=2000)
    given = parser.parse_args()
    parts = [(part, given.seed) for part in OWN]
    if given.folder:
        outside = Outside(given.folder, given.tables, given.seed)
        parts += [(part, outside) for part in OUTSIDE]
    for part, argument in parts:
        if not given.part or part.__name__ in given.part:
            part(argument)
