import math
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from support.cli import run, sets, strict_json

import fesgen
from fesgen.anatomy import CHANNELS, GROUPS
from fesgen.figures.style import png
from fesgen.resources import shipped

SHORT = {"simulation.duration": 0.2}
SUMMARY_KEYS = {
    "cadence_error_mean_rpm",
    "cadence_error_rms_rpm",
    "position_error_max_deg",
    "mean_power_w",
    "force_direction_efficiency",
    "stimulation_dose",
    "saturated_fraction",
}


def log(folder):
    return np.genfromtxt(Path(folder, "ride.csv"), delimiter=",", names=True, ndmin=1)


def test_log_figure_and_summary():
    values = {"simulation.duration": 5, "simulation.settle": 3, "target.cadence_rpm": 40, "target.rise_time": 0.3}
    outcome = run("simulate", "paper", "-o", "a run é", *sets(values), "--json").succeeded()
    summary, rows = outcome.json, log("a run é")
    assert summary.pop("files") == [str(Path("a run é", name)) for name in ("ride.csv", "ride.png", "summary.json")]
    assert summary == strict_json(Path("a run é/summary.json").read_text())
    assert summary.keys() >= SUMMARY_KEYS and summary["failure"] is None
    assert summary["mean_power_w"] == pytest.approx(0.2 * (40 * math.pi / 30) ** 2, rel=1e-3)
    assert rows.dtype.names[:4] == ("time_s", "crank_angle_deg", "cadence_rpm", "target_cadence_rpm")
    assert {f"{channel}_stimulation" for channel in CHANNELS} <= set(rows.dtype.names)
    assert rows["time_s"] == pytest.approx(np.linspace(0, 5, 501))
    assert rows["cadence_rpm"][-1] == pytest.approx(40, abs=0.05)
    assert np.diff(rows["crank_angle_deg"][-2:]) % 360 == pytest.approx(40 * 6 * 0.01, rel=1e-2)
    assert rows["effort"].min() < 0 and "went negative" in outcome.stderr
    assert imread("a run é/ride.png").std() > 0.05


def test_a_new_ride_file_rides_as_the_default_does_with_the_adaptation():
    run("init", "mine.toml").succeeded()
    mine, default = (
        run("simulate", *ride, "--set", "simulation.duration=60", "--json").succeeded().json
        for ride in (["mine.toml"], ["--set", "controller.adaptation.enabled=true"])
    )
    assert mine == default and mine["notes"] == []
    assert mine["mean_power_w"] == pytest.approx(10, rel=0.01)
    assert {f"{channel}_pulse_width_us" for channel in CHANNELS} <= set(log("out").dtype.names)


def test_a_second_run_replaces_the_first_but_not_a_users_edit():
    assert "Cadence error" in run("simulate", "paper", *sets(SHORT)).succeeded().stdout
    run("simulate", "paper", "--set", "simulation.duration=0.1").succeeded()
    assert log("out")["time_s"][-1] == 0.1
    Path("out/ride.csv").write_text("mine")
    run("simulate", "paper", *sets(SHORT)).refused("ride.csv", "Move it away")
    assert Path("out/ride.csv").read_text() == "mine"


@pytest.mark.parametrize("ks", [1e8, 3000])
def test_a_run_that_diverges_exits_1_with_the_time(ks):
    outcome = run("simulate", "paper", *sets({"simulation.duration": 5, "controller.ks": ks}), "--json")
    time = outcome.json["failure"]["time_s"]
    assert outcome.code == 1 and 0 < time < 5
    assert float(re.search(r"Failed: At (\S+) s.*diverged", outcome.stderr)[1]) == pytest.approx(time, abs=1e-3)
    assert time - 0.011 <= log("out")["time_s"][-1] <= time
    assert Path("out/ride.png").exists()


def test_the_figure_draws_the_result():
    name = "$\\frac 自転車 " + "long " * 100
    result = fesgen.simulate(fesgen.load("paper").with_values(SHORT | {"name": name}))
    figure = result.plot()
    drawn = [[line.get_ydata().tolist() for line in axes.lines] for axes in figure.axes]
    columns = [["target_cadence_rpm", "cadence_rpm"], ["position_error_deg"]]
    columns += [[f"{side}_{group}_stimulation" for group in GROUPS] for side in ("right", "left")]
    assert drawn == [[result[column].tolist() for column in panel] for panel in columns]
    assert png(figure).startswith(b"\x89PNG")


def test_the_standard_figure_adds_the_reference_and_the_fitness():
    values = {"simulation.duration": 4, "rider.left_quadriceps.fatigue_scale": 5}
    result = fesgen.simulate(fesgen.load("standard").with_values(values))
    cadence, error, _, _, fitness = result.plot().axes
    for axes, columns in (
        (cadence, ["target_cadence_rpm", "reference_cadence_rpm", "cadence_rpm"]),
        (error, ["stored_error_deg"]),
        (fitness, [f"{channel}_fitness" for channel in CHANNELS]),
    ):
        assert [line.get_ydata().tolist() for line in axes.lines] == [result[name].tolist() for name in columns]
    assert "reference − encoder" in error.get_ylabel()


def test_the_figure_of_a_long_ride_is_thinned_but_keeps_its_extremes():
    values = {"simulation.duration": 15, "simulation.record_interval": 0.001}
    result = fesgen.simulate(fesgen.load("paper").with_values(values))
    whole, close_up = result.plot().axes[2:4]
    drawn, error = whole.lines[0].get_ydata(), result["position_error_deg"]
    assert len(drawn) < len(error) / 3
    assert (drawn.min(), drawn.max()) == (error.min(), error.max())
    assert close_up.get_xlim() == pytest.approx((12, 15), abs=0.002)


def test_a_model_file_runs_in_place_of_a_ride():
    Path("lower.py").write_text((shipped("models") / "knee.py").read_text().replace("Parameter(50.0", "Parameter(20.0"))
    run("simulate", "lower.py", "--set", "simulation.duration=6", "-o", "out").succeeded()
    assert log("out")["target_deg"].max() == pytest.approx(20)


def test_a_model_file_without_a_controller_is_told_how_to_run():
    Path("bare.py").write_text("import fesgen\nPlant = fesgen.load_model('knee').Plant\n")
    run("simulate", "bare.py").refused("bare.py has no class Controller", "fesgen.integrate")
