"""Parameter blocks in Python. reference/format1_params.bin must never be rewritten: every release has to read it."""

import json
import struct
import zlib

import pytest
from support.cli import run
from support.tools import ROOT

import fesgen
from fesgen.codegen.params_block import Entry, pack

GOLDEN = ROOT / "tests" / "reference" / "format1_params.bin"
STORED = fesgen.ParamsBlock(
    format=1,
    model_hash="0123456789abcdef",
    label="007-é",
    period_us=20_000,
    values={"law.gain": -0.1, "max_pulse_width_us": 310.0, "pattern.left": (0.0, 0.25, 1.0), "design.current_ma": 42.5},
    units={"law.gain": "s/rad", "max_pulse_width_us": "us", "pattern.left": "", "design.current_ma": "mA"},
)


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


def read(data, folder):
    (folder / "block.bin").write_bytes(data)
    return fesgen.read_params(folder / "block.bin")


def test_a_stored_block_of_format_1_opens_whole():
    assert fesgen.read_params(GOLDEN) == STORED


def test_the_layout_is_the_documented_one():
    entries = [Entry(name, unit, 3 if "pattern" in name else 1) for name, unit in STORED.units.items()]
    values = [-0.1, 310, 0, 0.25, 1, 42.5]
    data = GOLDEN.read_bytes()
    assert pack(STORED.model_hash, 20_000, "007-é", entries, values) == data
    assert data[:28] == b"FESP\1\0\0\0" + len(data).to_bytes(4, "little") + b"0123456789abcdef"
    assert data[28:68] == b"\x20\x4e\0\0" + b"007-\xc3\xa9".ljust(32, b"\0") + b"\6\0\0\0"
    assert data[68:92] == struct.pack("<6f", *values)
    assert json.loads(data[92:-4])[2] == ["pattern.left", "", 3] and sealed(data[:-4]) == data


def test_python_refuses_every_bit_flip_and_truncation_too(tmp_path):
    data = GOLDEN.read_bytes()
    flips = [(int.from_bytes(data) ^ 1 << bit).to_bytes(len(data)) for bit in range(8 * len(data))]
    for damaged in (*flips, *(data[:size] for size in range(len(data))), data + b"\n"):
        with pytest.raises(fesgen.FesgenError, match=r"is (no parameter block|cut short|too long|damaged)"):
            read(damaged, tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        (b"FESP\1", b"FESP\2", "Upgrade fesgen"),
        (b'"",3]', b'"",2]', "not the layout"),
        (b'"",3]', b'"",9]', "not the layout"),
        (b'"",3]', b'3,""]', "not the layout"),
        (b"[[", b"{{", "not the layout"),
        (b"\6\0\0\0", b"\xff\xff\xff\xff", "not the layout"),
        (b"\xc3\xa9", b"\xff\xff", "not the layout"),
    ],
)
def test_a_right_crc_excuses_nothing(old, new, phrase, tmp_path):
    with pytest.raises(fesgen.FesgenError, match=phrase):
        read(sealed(GOLDEN.read_bytes()[:-4].replace(old, new)), tmp_path)


@pytest.mark.parametrize("label", ["007", "1e3", "../P 07", "é" * 15 + "x"])
def test_the_command_writes_the_rides_numbers_under_the_label_as_typed(label, tmp_path):
    ceiling = "stimulation.left_gluteals.max_pulse_width_us=310.1"
    run("build", "--target", "source", "-o", tmp_path).succeeded()
    outcome = run("build", "--target", "params", "--label", label, "--set", ceiling, "-o", tmp_path, "--json")
    assert outcome.succeeded().json["files"] == [str(tmp_path / "fes_params.bin")]
    block, manifest = fesgen.read_params(tmp_path / "fes_params.bin"), (tmp_path / "manifest.json").read_text()
    assert (block.label, block.model_hash, block.period_us) == (label, json.loads(manifest)["model_hash"], 10_000)
    expected = json.loads(manifest)["parameters"] | {"left_gluteals.max_pulse_width_us": 310.1}
    assert {name: block.values[name] for name in expected} == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("arguments", "phrase"),
    [
        (["--target", "params"], "needs a label"),
        (["--target", "params", "--label", " "], "needs a label"),
        (["--target", "params", "--label", "é" * 16], "up to 31 bytes"),
        (["--target", "params", "--label", "a\nb"], "printable"),
        (["--target", "params", "--label", "\udcff"], "printable"),
        (["--target", "params", "--label", "P07", "--check"], "emulated processor"),
        (["--target", "source", "--label", "P07"], "Only a parameter block"),
        (["paper", "--target", "params", "--label", "P07"], "no safety checks"),
    ],
)
def test_what_gives_no_block_is_refused(arguments, phrase, tmp_path):
    run("build", *arguments, "-o", tmp_path).refused(phrase)
    assert not list(tmp_path.iterdir())


def test_a_block_replaces_only_an_untouched_one_of_the_same_participant(tmp_path):
    arguments, path = ["build", "knee", "--target", "params", "-o", tmp_path, "--label"], tmp_path / "fes_params.bin"
    run(*arguments, "P07").succeeded()
    run(*arguments, "P07", "--set", "stimulation.max_pulse_width_us=300").succeeded()
    run(*arguments, "P08").refused("the block of 'P07'")
    assert fesgen.read_params(path).values["stimulation.max_pulse_width_us"] == 300
    path.write_bytes(b"mine")
    run(*arguments, "P07").refused("Move it away")
    assert path.read_bytes() == b"mine"
