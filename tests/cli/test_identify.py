"""`fesgen identify`, on synthetic logs."""

import csv
from pathlib import Path

import pytest
from support.cli import run
from support.coasting import coast_down, logged
from support.isometric import Muscles, filled_in, series_log, trial_log, write_log

import fesgen

RIDER = {"right_quadriceps": Muscles(55, 0.6)}
FLAT = ("--set", "rider.muscle.angle_dependence=0")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run("init", "mine.toml", *FLAT).succeeded()
    write_log("trials.csv", trial_log(RIDER))


def identify(log="trials.csv", *options, ride="mine.toml", output="fitted.toml"):
    return run("identify", log, "--ride", ride, "-o", output, *options)


def comments(path):
    return {line.partition("#")[2].strip() for line in Path(path).read_text(encoding="utf-8").splitlines()}


@pytest.mark.thorough
def test_two_fits_give_a_ride_that_simulate_tune_and_build_take():
    Path("mine.toml").write_text(
        "# Seat on notch 4\n" + Path("mine.toml").read_text(encoding="utf-8"), encoding="utf-8"
    )
    before = Path("mine.toml").read_bytes()
    write_log("coast.csv", logged(*coast_down(), zero_deg=30))
    assert "cycle.inertia" in identify("coast.csv", output="cycle.toml").succeeded().stdout
    assert "Not determined: rider.muscle.delay" in identify(ride="cycle.toml").succeeded().stdout
    assert Path("mine.toml").read_bytes() == before and comments("mine.toml") < comments("fitted.toml")
    ride = fesgen.load("fitted.toml")
    assert ride["encoder.zero_deg"] == pytest.approx(30, abs=2)
    assert ride["rider.right_quadriceps.vasti"] == pytest.approx(33, rel=0.05)
    short = ("--set", "simulation.duration=3")
    run("simulate", "fitted.toml", *short).succeeded()
    run("tune", "fitted.toml", *short, "--generations", 1).succeeded()
    assert fesgen.load("tuned.toml")["encoder.zero_deg"] == ride["encoder.zero_deg"]
    run("build", "tuned.toml", "--target", "source").succeeded()
    sources = "".join(path.read_text(encoding="utf-8") for path in Path("generated").rglob("*.[ch]"))
    assert str(ride["encoder.zero_deg"])[:5] in sources


@pytest.mark.thorough
def test_json_and_the_picture_of_a_time_series():
    write_log("series.csv", series_log(RIDER))
    data = identify("series.csv", "--json").succeeded().json
    assert set(data) == {"estimates", "undetermined", "predictions", "gain", "notes", "files"}
    assert data["files"] == ["fitted.toml", "fitted.fit.png", "fitted.fit.html"]
    assert Path("fitted.fit.png").read_bytes().startswith(b"\x89PNG")
    delay = next(item for key, item in data["estimates"].items() if key.endswith("delay"))
    assert delay["low"] <= delay["value"] == pytest.approx(0.08, abs=0.01) and delay["unit"] == "s"


@pytest.mark.parametrize("belief", ["controller.strength.vasti", "controller.right_quadriceps.vasti"])
def test_a_fixed_belief_follows_the_fit_for_the_measured_channel_only(belief):
    identify("trials.csv", "--set", f"{belief}=12").succeeded()
    ride = fesgen.load("fitted.toml")
    assert ride["controller.right_quadriceps.vasti"] == ride["rider.right_quadriceps.vasti"] > 30
    assert ride["controller.left_quadriceps.vasti"] == (12 if "strength" in belief else 30)


@pytest.mark.parametrize("name", ["fitted.toml", "fitted.fit.png", "fitted.fit.html"])
def test_it_never_overwrites(name):
    Path(name).write_text("mine")
    identify().refused(name, "never overwrites")
    assert [path.read_text() for path in Path().glob("fitted*")] == ["mine"]


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        (["--plan", "standard"], "identify --plan RIDE"),
        (["--column", "theta"], "ROLE=HEADER"),
        (["--angle-direction", "2"], "1 or -1"),
        (["--angle-zero-deg", "nan"], "finite"),
        (["--reverse", "time"], "Cannot reverse"),
        (["--reverse", "force_x", "--reverse", "force_y"], "revers"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(options, phrase):
    identify("trials.csv", *options).refused(phrase)
    assert not list(Path().glob("fitted*"))


def test_missing_arguments_and_files():
    run("identify", "trials.csv").refused("--ride RIDE -o FILE")
    assert "absent.csv" in identify("absent.csv", "--json").refused().json["error"]


def test_the_plan_filled_in_is_a_log():
    printed = run("identify", "--plan", "mine.toml").succeeded()
    run("identify", "--plan", "mine.toml", "-o", "sheet.csv").succeeded()
    assert Path("sheet.csv").read_text() == printed.stdout and "no clinical advice" in printed.stderr
    run("identify", "--plan", "mine.toml", "-o", "sheet.csv").refused("never overwrites")
    identify("sheet.csv").refused("sheet.csv")
    rows = [row for row in csv.reader(printed.stdout.splitlines()) if row[0] in ("rest", *RIDER)]
    write_log("filled.csv", filled_in(RIDER, [(name, int(angle), int(width)) for name, angle, width, *_ in rows]))
    identify("filled.csv").succeeded()
    assert fesgen.load("fitted.toml")["rider.right_quadriceps.rectus_femoris"] == pytest.approx(22, rel=0.1)
