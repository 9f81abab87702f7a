import re
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fesgen
from fesgen.ride.schema import KEYS
from fesgen.ride.writing import init

STORED = Path(__file__).with_name("format1.toml")
LAYOUTS = {
    "tables": STORED.read_text(encoding="utf-8"),
    "standard": "[target]\nchanges = [[9, 40]]  # slower\n[controller.windows]\nquadriceps_deg = [300, 40]\n",
    "dotted": "# top\nmodel = 'paper'  # which\ncycle.load = 1  # brake\nrider.thigh.mass = 7\ncycle.damping = 0.1",
    "inline": "# top\nmodel = 'paper'\ncycle = { load = 1 }  # brake\nrider = { thigh = { mass = 7 } }\n",
    "quoted": "model = 'paper'\n'cycle.load' = 1  # brake\n[ target ]  # aim\ncadence_rpm = 40\n",
    "scattered": "model = 'paper'\n[rider.thigh]  # upper\nmass = 7\n[cycle]\nload = 1  # brake\n[rider]\nlegs = 1\n",
}
CHANGES = st.fixed_dictionaries(
    {},
    optional={
        "name": st.text(st.characters(codec="utf-8"), max_size=8),
        "cycle.load": st.floats(0, 200),
        "cycle.inertia": st.floats(0.1, 9),
        "rider.legs": st.sampled_from([1, 2]),
        "rider.thigh.mass": st.floats(1, 20),
        "rider.passive.hip.damping": st.floats(0, 1),
        "rider.channels": st.just(["right_quadriceps"]),
        "target.changes": st.just([[5, 30], [8.5, 0]]),
        "controller.windows.gluteals_deg": st.just([10, 120.5]),
        "target.rise_time": st.floats(1, 2),
        "simulation.seed": st.none() | st.integers(0, 99),
    },
)


def values(ride):
    return {name: ride[name] for name in KEYS}


def from_text(folder, text):
    (folder / "old.toml").write_text(text, encoding="utf-8")
    return fesgen.load(folder / "old.toml")


def test_save_changes_only_the_line_that_changed(tmp_path):
    fesgen.load(STORED).with_values({"cycle.crank_length": 0.15}).save(tmp_path / "new.toml")
    wanted = LAYOUTS["tables"].replace("0.16  # the short", "0.15  # the short")
    assert (tmp_path / "new.toml").read_text(encoding="utf-8") == wanted


@pytest.mark.parametrize("write", [lambda path, ride: ride.save(path), init], ids=["save", "init"])
@pytest.mark.parametrize("layout", LAYOUTS)
@given(changes=CHANGES)
@settings(max_examples=8)
def test_any_layout_keeps_its_values_and_comments(layout, write, changes):
    with tempfile.TemporaryDirectory() as folder:
        ride = from_text(Path(folder), LAYOUTS[layout]).with_values(changes)
        new = Path(folder, "new.toml")
        write(new, ride)
        assert values(fesgen.load(new)) == values(ride)
        for comment in re.findall("#.*", LAYOUTS[layout]):
            assert comment in new.read_text(encoding="utf-8") or (
                comment == "# all eight" and "rider.channels" in changes
            )


def test_a_ride_made_in_python_is_saved_whole(tmp_path):
    ride = fesgen.Ride({"rider.thigh.mass": 7, "model": "paper", "rider.legs": 1, "name": 'a "b"\n[c]'})
    ride.save(tmp_path / "saved.toml")
    init(tmp_path / "commented.toml", ride)
    assert (
        values(fesgen.load(tmp_path / "saved.toml")) == values(fesgen.load(tmp_path / "commented.toml")) == values(ride)
    )


def test_save_never_overwrites(tmp_path):
    ride = from_text(tmp_path, LAYOUTS["dotted"])
    with pytest.raises(fesgen.FesgenError, match="already exists"):
        ride.with_values({"cycle.load": 2}).save(tmp_path / "old.toml")
    assert (tmp_path / "old.toml").read_text() == LAYOUTS["dotted"]


def test_a_model_path_follows_the_file_to_another_folder(tmp_path):
    (tmp_path / "mine.py").write_text("import fesgen\nPlant = fesgen.load_model('paper').Plant\n")
    from_text(tmp_path, "model = 'mine.py'\n").save(tmp_path / "later" / "new.toml")
    assert "'../mine.py'" in (tmp_path / "later" / "new.toml").read_text()
    assert fesgen.load(tmp_path / "later" / "new.toml")["model"] == str((tmp_path / "mine.py").resolve())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_commented_key_of_init_can_be_uncommented(tmp_path, layout):
    ride = from_text(tmp_path, LAYOUTS[layout])
    init(tmp_path / "new.toml", ride)
    text, count = re.subn(r"(?m)^# ([\w.]+ = \S)", r"\1", (tmp_path / "new.toml").read_text(encoding="utf-8"))
    uncommented = from_text(tmp_path, text)
    assert count > 20
    for name, value in values(ride).items():
        assert uncommented[name] == (pytest.approx(value, rel=1e-5) if isinstance(value, float) else value), name


def test_init_from_its_own_output_adds_nothing(tmp_path):
    init(tmp_path / "first.toml", fesgen.load("paper"))
    init(tmp_path / "second.toml", fesgen.load(tmp_path / "first.toml"))
    assert (tmp_path / "second.toml").read_bytes() == (tmp_path / "first.toml").read_bytes()


def test_init_from_its_own_output_shows_no_stale_default(tmp_path):
    init(tmp_path / "first.toml", fesgen.load("paper"))
    init(tmp_path / "second.toml", fesgen.load(tmp_path / "first.toml").with_values({"simulation.duration": 10}))
    assert re.findall(r"# settle = (\S+)", (tmp_path / "second.toml").read_text(encoding="utf-8")) == ["5"]
