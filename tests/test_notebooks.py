"""Rides and results as a notebook meets them: as mappings, text, HTML, pictures and pandas tables."""

import json
import pickle
import subprocess
import sys
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.cli import run
from support.coasting import coast_down, logged
from support.excited import written
from support.riders import standard

import fesgen
from fesgen.resources import shipped_names

HOSTILE = "<script>$x$\x1b[2J"


@pytest.mark.parametrize("name", shipped_names(".toml"))
def test_a_ride_is_a_mapping_of_every_key(name):
    ride = fesgen.load(name)
    values = dict(ride)
    assert isinstance(ride, Mapping) and len(values) == len(ride) > 500 and values == ride
    assert "cycle.load" in ride and "cycle" not in ride and 3 not in ride and "parameters.x" not in ride
    assert (
        ride.get("cycle.lod", "none") == ride.get(3, "none") == "none"
        and ride.get("cycle.load") == values["cycle.load"]
    )
    assert (
        ride._ipython_key_completions_() == list(values) and ride.with_values(ride)["cycle.load"] == ride["cycle.load"]
    )


def test_rides_are_equal_by_what_they_give_and_an_unknown_key_is_both_kinds_of_error():
    ride, other = standard(), standard({"parameters.x": 1})
    assert ride == standard() == pickle.loads(pickle.dumps(ride)) != other and len({ride, standard(), other}) == 2
    assert "parameters.x" in other and len(other) == len(ride) + 1 and "cycle.load" in str(ride)
    for kind in (KeyError, fesgen.FesgenError):
        with pytest.raises(kind, match="^Unknown key cycle.lod. Did you mean cycle.load"):
            ride["cycle.lod"]
    with pytest.raises(TypeError):
        ride["cycle.load"] = 1


def fitted(ride, folder):
    return fesgen.identify(written(logged(*coast_down()), folder / "log.csv"), ride)


def replayed(ride, folder):
    (folder / "log.csv").write_bytes(fesgen.simulate(ride.with_values({"simulation.duration": 30})).csv())
    return fesgen.replay(folder / "log.csv", ride)


KINDS = {
    "result": (lambda ride, _: fesgen.simulate(ride), "Cadence error", "cadence_rpm"),
    "sweep": (lambda ride, _: fesgen.sweep(ride, {"cycle.load": [0.5, 1, 50]}), "2 of 3 runs finished", "cycle.load"),
    "fit": (fitted, "cycle.inertia", "high"),
    "replay": (replayed, "by_angle_rms_rpm", "model_rpm"),
    "tuning": (lambda ride, _: fesgen.tune(ride, generations=1), "cadence_error_p95_rpm", "after"),
    "comparison": (lambda ride, _: fesgen.compare(ride), "sliding_mode", "stimulation_dose"),
}


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[pytest.mark.thorough] * (kind == "comparison")) for kind in KINDS]
)
def test_each_result_has_a_text_an_html_form_with_its_picture_and_a_table(kind, tmp_path):
    make, shown, column = KINDS[kind]
    found = make(standard({"name": HOSTILE}, 6), tmp_path)
    text, page, table = repr(found), found._repr_html_(), found.to_pandas()
    assert shown in text and shown in page and 'src="data:image/png;base64,iVBOR' in page
    assert "<script" not in page and "\x1b" not in text + page
    assert found.plot()._repr_png_().startswith(b"\x89PNG") and np.isfinite(table[column].astype(float)).any()
    if kind == "comparison":
        assert json.loads(json.dumps(found)).keys() == {"rows", "notes"}


def test_without_pandas_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(fesgen.FesgenError, match=r"fesgen\[notebook\]"):
        fesgen.simulate(standard({}, 1)).to_pandas()


def failures_marked(figure):
    return [line.get_xdata().tolist() for axes in figure.axes for line in axes.lines if line.get_label() == "failed"]


def test_one_key_gives_a_curve():
    runs = fesgen.sweep(standard({}, 6), {"cycle.load": [1, 0.5, 50], "rider.mass": [70]})
    (axes,) = (figure := runs.plot("stimulation_dose")).axes
    assert axes.lines[0].get_xydata()[:2].tolist() == [
        [0.5, runs["stimulation_dose"][1]],
        [1, runs["stimulation_dose"][0]],
    ]
    assert (axes.get_xlabel(), axes.get_ylabel(), failures_marked(figure)) == ("cycle.load", "stimulation_dose", [[50]])
    assert axes.get_xlim()[1] >= 50
    with pytest.raises(fesgen.FesgenError, match="Did you mean stimulation_dose"):
        runs.plot("stimulation_doze")


def test_a_grid_of_two_gives_a_heat_map():
    runs = fesgen.sweep(standard({}, 6), {"cycle.load": [0.5, 1, 50], "rider.mass": [60, 90]})
    figure = runs.plot()
    cells = figure.axes[0].collections[0].get_array().filled(np.nan)
    assert np.array_equal(cells, runs["cadence_error_rms_rpm"].reshape(3, 2).T, equal_nan=True)
    assert failures_marked(figure) == [[50, 50]]


def test_draws_and_tables_give_distributions():
    table = pd.DataFrame({"rider.mass": [60, 90], "code": ["a", "b"]})
    runs = fesgen.sweep(
        standard({}, 20), {"cycle.load": stats.uniform(0, 30), "cycle.damping": stats.uniform()}, table=table, samples=8
    )
    histogram, *others = (figure := runs.plot()).axes
    assert 0 < sum(bar.get_height() for bar in histogram.patches) == (runs["failure"] == "").sum() < 16
    marked = dict(zip((axes.get_xlabel() for axes in others), failures_marked(figure), strict=True))
    assert set(marked) == {"cycle.load", "cycle.damping", "rider.mass"}
    assert marked["cycle.load"] == sorted(set(runs["cycle.load"][runs["failure"] != ""]))
    assert runs.to_pandas()["code"].tolist() == ["a"] * 8 + ["b"] * 8


@pytest.mark.parametrize(
    "vary",
    [
        {"cycle.load": [1]},
        {"cycle.load": [50, 60]},
        {"cycle.load": [50, 60], "rider.mass": [60, 70]},
        {"cycle.load": [1, 1, 1]},
    ],
)
def test_a_sweep_with_nothing_to_show_still_has_a_picture(vary):
    assert fesgen.sweep(standard({}, 6), vary).plot()._repr_png_().startswith(b"\x89PNG")


def test_the_command_shows_the_varied_keys_and_draws(tmp_path):
    arguments = ["sweep", "--set", "simulation.duration=6", "--vary", "cycle.load=0.5,1.25", "-o", tmp_path]
    assert ["cycle.load", "0.5", "0.875", "1.25"] in [
        line.split() for line in run(*arguments).succeeded().stdout.splitlines()
    ]
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")
    run(*arguments, "--figure", "dose").refused("no figure dose")


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("module", ["typer", "numpy._core.multiarray", "casadi", "fesgen.library", "scipy.optimize"])
def test_ctrl_c_while_a_command_starts_gives_no_traceback(module):
    code = f"""
import os, signal, sys
class Interrupter:
    def find_spec(name, *_):
        if name == {module!r}:
            os.kill(os.getpid(), signal.SIGINT)
sys.meta_path.insert(0, Interrupter)
signal.signal(signal.SIGINT, signal.default_int_handler)
from fesgen.cli import main
main()
"""
    done = subprocess.run([sys.executable, "-c", code, "tune", "--json"], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr, json.loads(done.stdout)) == (
        130,
        "fesgen: Interrupted.\n",
        {"error": "Interrupted."},
    )
