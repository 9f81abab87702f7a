"""`fes_load_params` and `fes_crc32`, on this computer and on emulated processors."""

import ctypes
import math
import re
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from support.c import STRICT, call, numbers_from
from support.tools import ROOT, require

import fesgen
from fesgen.codegen import cortex
from fesgen.codegen.rendering import render
from fesgen.modeling import Block, Input, Output
from fesgen.runtime.firmware.emulation import emulator

HOSTILE = Path(__file__).with_name("hostile_blocks.c")
HEADER = (ROOT / "generated" / "include" / "fes.h").read_text()
STATUSES = re.findall(r"FES_LOAD_(\w+) = \d+", HEADER)
STANDARD = fesgen.load("standard")
OTHER_RIDER = {"rider.height": 1.6, "rider.mass": 55, "stimulation.right_quadriceps.max_pulse_width_us": 310}
OTHER_PULSES = {"stimulation.left_hamstrings.current_ma": 45, "stimulation.right_gluteals.frequency_hz": 28}


def block_of(ride, folder):
    (path,) = fesgen.build(ride, folder, target="params", label="P07").files
    return path.read_bytes()


def embed(block, folder, stride):
    array = ",\n".join(map(str, block))
    (folder / "block.h").write_text(f"static const unsigned char BLOCK[] = {{{array}}};\n#define STRIDE {stride}\n")


def assert_all_refused(results, block, stride):
    """Gives the stack that a load took."""
    *counts, written, loaded, check_value, stack = map(int, results)
    flipped = range(0, 8 * len(block), stride)
    in_magic, in_size = (sum(bit // 32 == word for bit in flipped) for word in (0, 2))
    shrinking = sum(len(block) >> bit % 32 & 1 for bit in flipped if bit // 32 == 2)
    expected = {
        "NOT_A_BLOCK": in_magic,
        "TRUNCATED": len(block) + in_size - shrinking,
        "TOO_LONG": 1 + shrinking,
        "DAMAGED": len(flipped) - in_magic - in_size,
    }
    assert dict(zip(STATUSES, counts, strict=True)) == dict.fromkeys(STATUSES, 0) | expected
    assert (written, loaded, check_value) == (0, 1, 0xCBF43926)
    return stack


@pytest.mark.parametrize(
    ("ride", "flags"), [("standard", ["-O2"]), ("knee", ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"])]
)
def test_every_bit_flip_and_every_truncation_is_refused(ride, flags, tmp_path):
    fesgen.build(ride, tmp_path, target="source")
    embed(block := block_of(ride, tmp_path), tmp_path, 1)
    assert_all_refused(numbers_from(HOSTILE.read_text(), tmp_path, tmp_path, flags=[*STRICT, *flags]), block, 1)


@pytest.mark.parametrize("target", ["cortex-m4f", "cortex-m0plus"])
@pytest.mark.parametrize(("ride", "stride"), [("knee", 1), ("standard", 97)])
def test_so_it_is_on_the_emulator_within_the_stacks_budget(ride, stride, target, tmp_path):
    require("arm-none-eabi-gcc")
    require("qemu-system-arm")
    fesgen.build(ride, tmp_path, target=target)
    embed(block := block_of(ride, tmp_path), tmp_path, stride)
    processor = cortex.PROCESSORS[target]
    (tmp_path / "map").write_text(render("check/harness.ld", flash_kib=processor.flash_kib, ram_kib=processor.ram_kib))
    cortex.link(target, str(HOSTILE), "-I.", "libfes.a", "-Tmap", "-Wl,-e,reset", "-o", "image", folder=tmp_path)
    quiet = ("-display", "none", "-monitor", "none", "-serial", "null")
    call(emulator(), "-M", processor.board, *quiet, "-semihosting", "-kernel", "image", cwd=tmp_path, stdin="")
    assert 0 < assert_all_refused(np.fromfile(tmp_path / "out", "<u4"), block, stride) <= 512


class Board:
    """A ride's firmware as a shared library, through the plain names."""

    def __init__(self, ride, folder):
        fesgen.build(ride, folder, target="source")
        (folder / "size.c").write_text('#include "fes.h"\nconst int size = sizeof(fes_params);\n')
        files = ("size.c", "src/fes.c", "src/fes_params.c")
        call(require("gcc"), *STRICT, "-shared", "-fPIC", "-Iinclude", *files, "-o", "lib.so", "-lm", cwd=folder)
        self.library = ctypes.CDLL(str(folder / "lib.so"))
        size = ctypes.c_int.in_dll(self.library, "size").value
        self.defaults = bytes((ctypes.c_char * size).in_dll(self.library, "fes_default_params"))

    def load(self, block, takes_design=True):
        """The status, and then the parameters and the design."""
        params, design = ctypes.create_string_buffer(self.defaults, len(self.defaults)), (ctypes.c_float * 16)()
        size = ctypes.c_size_t(len(block))
        status = STATUSES[self.library.fes_load_params(params, design if takes_design else None, block, size)]
        assert status == "OK" or (params.raw == self.defaults and not any(design))
        return status, params.raw, list(design)


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    return Board(STANDARD, tmp_path_factory.mktemp("board"))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return fesgen.build(STANDARD, tmp_path_factory.mktemp("block"), target="params", label="P07").files[0]


def changed(block, place, data):
    """With a CRC that is right again."""
    body = block[:place] + data + block[place + len(data) : -4]
    return body + struct.pack("<I", zlib.crc32(body))


def with_value(path, name, value, row=0):
    values = fesgen.read_params(path).values
    index = sum(np.size(values[earlier]) for earlier in list(values)[: list(values).index(name)]) + row
    return changed(path.read_bytes(), 68 + 4 * index, struct.pack("<f", value))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("standard", {}),
        ("standard", {"controller.allocation": "dynamic"}),
        ("motorised", {"stimulation.modulation": "current"}),
    ],
)
def test_a_block_gives_the_bits_that_a_build_for_that_participant_has(name, changes, tmp_path):
    ride = fesgen.load(name).with_values(changes)
    other = ride.with_values(OTHER_RIDER)
    board, own = Board(ride, tmp_path / "one"), Board(other, tmp_path / "other")
    assert board.load(block_of(other, tmp_path), takes_design=False)[:2] == ("OK", own.defaults)
    assert own.defaults != board.defaults


def test_other_pulses_load_only_for_a_caller_who_takes_them(board, tmp_path):
    for key, value in OTHER_PULSES.items():
        assert board.load(block_of(STANDARD.with_values({key: value}), tmp_path), False)[0] == "OTHER_DESIGN"
    status, _, design = board.load(block_of(STANDARD.with_values(OTHER_PULSES), tmp_path))
    assert (status, design) == ("OK", [28, *[35] * 7, 0, 0, 0, 0, 0, 45, 0, 0])


@pytest.mark.parametrize(
    ("changes", "status"),
    [
        ({"controller.kind": "pid"}, "OTHER_MODEL"),
        ({"rider.channels": ["left_quadriceps", "right_quadriceps"]}, "OTHER_MODEL"),
        ({"controller.period": 0.02}, "OTHER_PERIOD"),
    ],
)
def test_a_block_for_another_firmware_is_refused(changes, status, board, tmp_path):
    assert board.load(block_of(STANDARD.with_values(changes), tmp_path))[0] == status


def test_a_right_crc_excuses_nothing(board, stored):
    block = stored.read_bytes()
    assert board.load(changed(block, 4, b"\1"))[0] == "OK"
    for place, data, status in [
        (4, b"\2", "OTHER_FORMAT"),
        (27, b"g", "OTHER_MODEL"),
        (32, b"x" * 32, "DAMAGED"),
        (64, b"\0", "OTHER_MODEL"),
        (block.index(b"phase_lead"), b"P", "OTHER_MODEL"),
    ]:
        assert board.load(changed(block, place, data))[0] == status, place
    assert board.load((ROOT / "tests" / "reference" / "format1_params.bin").read_bytes())[0] == "OTHER_MODEL"
    assert board.load(b"\xff" * len(block))[0] == "NOT_A_BLOCK"


def test_every_value_is_checked_and_so_are_the_rules(board, stored):
    for name, values in fesgen.read_params(stored).values.items():
        for value in (math.nan, math.inf, -math.inf):
            for row in {0, np.size(values) - 1}:
                assert board.load(with_value(stored, name, value, row))[0] == "OUT_OF_RANGE", name
    for name, good, bad in [
        ("left_quadriceps.max_pulse_width_us", 2000, 2001),
        ("pattern.left_quadriceps", 1, 1.01),
        ("design.current_ma.left_quadriceps", 130, 131),
        ("encoder.direction", -1, 0),
        ("left_quadriceps.threshold_us", 479, 480),
    ]:
        assert [board.load(with_value(stored, name, value))[0] for value in (good, bad)] == ["OK", "OUT_OF_RANGE"]


def test_a_null_pointer_is_refused(board, stored):
    block, params = stored.read_bytes(), ctypes.create_string_buffer(board.defaults)
    for arguments in ((None, None, block), (params, None, None)):
        assert STATUSES[board.library.fes_load_params(*arguments, ctypes.c_size_t(len(block)))] == "NULL_POINTER"


def test_the_crc_is_zlibs(board):
    board.library.fes_crc32.restype = ctypes.c_uint32
    for size in (0, 1, 2, 3, 255, 4072):
        data = np.random.default_rng(size).bytes(size)
        assert board.library.fes_crc32(data, ctypes.c_size_t(size)) == zlib.crc32(data)


def test_a_block_alone_with_no_parameters_loads_too(tmp_path):
    class Half(Block):
        level = Input(unit="1", doc="what is asked for")
        drive = Output(unit="1", min=0, max=1, doc="half of it")

        def step(self):
            self.drive = self.level / 2

    assert Board(Half(), tmp_path).load(block_of(Half(), tmp_path))[0] == "OK"
    assert fesgen.read_params(tmp_path / "fes_params.bin").values == {}
