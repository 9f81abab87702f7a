import codecs
import json
import math
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fesgen
from fesgen.errors import RideError
from fesgen.ride.reading import MOST_BYTES, parse_setting
from fesgen.ride.ride import flatten_tables
from fesgen.ride.schema import KEYS

STORED = Path(__file__).with_name("format1.toml")
TEXT = STORED.read_text(encoding="utf-8")


def values(ride):
    return {name: ride[name] for name in KEYS}


def load_bytes(folder, data):
    (folder / "ride.toml").write_bytes(data)
    return fesgen.load(folder / "ride.toml")


def leaves(table, prefix=""):
    for name, value in table.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, tuple(value) if isinstance(value, list) else value


def test_a_format_1_file_keeps_its_meaning():
    ride = fesgen.load(STORED)
    written = dict(leaves(tomllib.loads(TEXT)))
    assert {name: ride[name] for name in written} == written
    assert ride["rider.thigh.length"] == pytest.approx(0.441)
    assert ride["rider.thigh.mass"] == pytest.approx(7.0)
    assert ride["rider.right_quadriceps.vasti"] == 28
    assert ride["controller.left_quadriceps.vasti"] == 22


def test_a_format_1_file_keeps_riding():
    result = fesgen.simulate(STORED)
    assert result.failure is None
    assert result["cadence_rpm"][-1] == pytest.approx(45, abs=0.5)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"], ids=repr)
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["bare", "bom"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_encodings_and_line_ends_read_the_same(tmp_path, encoding, mark, newline):
    data = (mark + TEXT.replace("\n", newline)).encode(encoding)
    assert values(load_bytes(tmp_path, data)) == values(fesgen.load(STORED))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (TEXT.encode("cp1252"), "line 4: .* Save it as UTF-8"),
        (codecs.BOM_UTF16_LE + b"a", "Save it as UTF-8"),
        (b"", "has no keys"),
        (b"[cycle]\nload = 0,5\n", "line 2.*decimal point"),
        (b"[cycle]\nload = 1\nload = 2\n", "line 3.*each key and each table once"),
        (b'model = "C:\\Users\\me.py"', "path with /"),
        (b'model = "models\\my.py"', "path with /"),
        (b'"cycle.load" = 1\n[cycle]\nload = 2\n', "cycle.load is given twice"),
        (b"[cycle]\nload = '0.5'\n", "no quotes"),
        (b"[cycle]\nload = true\n", "cycle.load is True"),
        (b"[cycle]\nload = {}\n", "cycle.load is {}"),
        (b"[rider]\nlegs = '2'\n", "no quotes"),
        (b"model = 'PAPER'\n", "Did you mean paper"),
        ("# a\nformat =\u00a01\n".encode(), "line 2.*no-break space"),
        ("cycle.crank_y = \u22120.1".encode(), "minus sign"),
        (b"cycle = 3\n", "It is a table"),
        (b"format = 2\nnew_key = 1\n", "format 2.*Upgrade"),
        (b"model = 'papr'\n", "Did you mean paper"),
        (b"[rider]\nchannels = ['right_quads']\n", "Did you mean right_quadriceps"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
        (b"#" * (MOST_BYTES + 1), "limit of 1 MB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_by_name(tmp_path, data, message):
    with pytest.raises(fesgen.FesgenError, match=message) as refusal:
        load_bytes(tmp_path, data)
    assert "ride.toml" in str(refusal.value)


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("target.cadence_rpm = 45", 45),
        ("cycle.load=.5", 0.5),
        ("name=12", "12"),
        ("name=a=b # c", "a=b # c"),
        ("controller.kind=open_loop", "open_loop"),
        ("rider.channels=right_gluteals, left_gluteals", ["right_gluteals", "left_gluteals"]),
        ("rider.channels=[right_gluteals]", ["right_gluteals"]),
        ('rider.channels=["right_gluteals"]', ["right_gluteals"]),
    ],
)
def test_settings(setting, value):
    assert parse_setting(setting)[1] == value


@pytest.mark.parametrize("text", ["45,5", "45 rpm", "", "45\ncycle.load = 3"])
def test_no_part_of_a_setting_is_dropped(text):
    with pytest.raises(RideError, match="target.cadence_rpm is"):
        fesgen.load("paper").with_values(dict([parse_setting(f"target.cadence_rpm={text}")]))


def test_with_values_copies_and_none_restores_the_default():
    ride = fesgen.load(STORED)
    changed = ride.with_values({"rider": {"height": 1.9}, "target.cadence_rpm": None})
    assert (changed["rider.thigh.length"], changed["target.cadence_rpm"]) == (pytest.approx(0.4655), 50)
    assert (ride["rider.height"], ride["target.cadence_rpm"]) == (1.8, 45)


@pytest.mark.parametrize("model", ["standard", "paper"])
def test_every_default_is_inside_its_own_range(model):
    for name, default in values(fesgen.Ride({"model": model})).items():
        if default is not None:
            assert KEYS[name].check(default) == default


@given(height=st.floats(1.2, 2.2), mass=st.floats(25, 200))
@settings(max_examples=25)
def test_height_and_mass_are_enough(height, mass):
    ride = fesgen.Ride({"model": "paper", "rider.height": height, "rider.mass": mass})
    farthest = math.hypot(ride["cycle.crank_x"], ride["cycle.crank_y"]) + ride["cycle.crank_length"]
    assert farthest == pytest.approx(0.92 * (ride["rider.thigh.length"] + ride["rider.shank.length"]))


ANYTHING = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=6) | st.dates() | st.just(10**400),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)


@given(name=st.sampled_from(sorted(KEYS)), value=ANYTHING)
@settings(max_examples=150)
def test_any_value_is_kept_as_given_or_refused(name, value):
    try:
        ride = fesgen.Ride({"model": "paper", name: value})
    except RideError:
        return
    assert (list(ride[name]) if isinstance(value, list) else ride[name]) == value or ride[name] == float(value)
    assert isinstance(ride[name], bool) == isinstance(value, bool)


def test_every_released_key_still_opens_with_its_value():
    path = STORED.with_name("format1_every_key.toml")
    stored, ride = flatten_tables(tomllib.loads(path.read_text(encoding="utf-8"))), fesgen.load(path)
    assert len(stored) == 173
    assert json.loads(json.dumps({key: ride[key] for key in stored})) == stored
