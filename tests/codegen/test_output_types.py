"""An output's field in C holds all that its declared range allows."""

import re

import casadi as ca
import pytest
from support.c import stepped

import fesgen
from fesgen.modeling import Block, Input, Limits, Output, Parameter


def passing_on(unit="us", ceiling=None, **declared):
    class Pacer(Block):
        wanted = Input(unit="1", min=-1e12, max=1e12, doc="what is asked for")
        sent = Output(unit=unit, doc="what is sent", **declared)
        most = ceiling

        def limits(self):
            return {"sent": Limits(max=self.most)} if ceiling else {}

        def step(self):
            self.sent = self.wanted

    return Pacer()


def ceiling(**bounds):
    return Parameter(500.0, unit="us", min=0, doc="the ceiling", **bounds)


@pytest.mark.parametrize(
    ("declared", "wanted", "kind", "sent"),
    [
        ({"min": 0, "max": 65535}, 65535.5, "uint16_t", 65535),
        ({"min": 0, "max": 65536}, 65536, "uint32_t", 65536),
        ({"min": 0, "max": 200000}, 100000.5, "uint32_t", 100000),
        ({"min": 0, "max": 2**32}, 2**32, "float", 2**32),
        ({}, 100000.5, "float", 100000),
        ({}, -3, "float", 0),
        ({"min": -500, "max": 500}, -250.5, "float", -250.5),
        ({"safe": None}, -100000.5, "float", -100000.5),
        ({"ceiling": ceiling(max=2000)}, 900, "uint16_t", 500),
        ({"ceiling": ceiling(max=1e6)}, 900, "uint32_t", 500),
        ({"ceiling": ceiling(), "max": 2000}, 900, "uint16_t", 500),
        ({"ceiling": ceiling()}, 900, "float", 500),
        ({"unit": "bits", "safe": None}, 2**30, "uint32_t", 2**30),
    ],
)
def test_the_type_follows_the_range(declared, wanted, kind, sent, tmp_path):
    assert stepped(passing_on(**declared), f"in.wanted = {wanted:.1f}f; STEP(); SHOW(out.sent);", tmp_path) == [sent]
    assert re.search(r"(\w+) sent;", (tmp_path / "c/include/fes.h").read_text())[1] == kind


def test_a_large_safe_value_is_sent_after_a_fault_and_before_init(tmp_path):
    show = "in.wanted = 1e13f; STEP(); SHOW(out.sent); state.phase = 0; STEP(); SHOW(out.sent);"
    assert stepped(passing_on(min=0, max=200000, safe=150000), show, tmp_path) == [150000, 150000]


def test_an_array_holds_its_widest_channel(tmp_path):
    class Two(Block):
        output_channels = ("left", "right")
        left_gap = Output(unit="us", max=500, doc="between pulses")
        right_gap = Output(unit="us", max=200000, doc="between pulses")

        def step(self):
            self.left_gap = self.right_gap = 100000

    assert stepped(Two(), "STEP(); SHOW(out.gap[FES_LEFT]); SHOW(out.gap[FES_RIGHT]);", tmp_path) == [500, 100000]


@pytest.mark.parametrize("bounds", [{"min": 0, "max": 2**31}, {"min": -1, "max": 7}])
def test_bits_that_single_precision_would_lose_are_refused(bounds, tmp_path):
    with pytest.raises(fesgen.FesgenError, match=r"sent .* 16777215"):
        fesgen.build(passing_on(unit="bits", **bounds), tmp_path, target="source")


def test_a_report_in_bits_does_not_clip_a_value_that_it_shares(tmp_path):
    class Sharing(Block):
        wanted = Input(unit="1", min=-9, max=9, doc="what is asked for")
        flags = Output(unit="bits", safe=None, doc="its whole part, which the field cannot hold below 0")
        sent = Output(unit="1", min=-20, max=20, doc="what is sent")

        def step(self):
            self.flags = ca.floor(self.wanted)
            self.sent = self.flags + 0.5

    assert stepped(Sharing(), "in.wanted = -2.5f; STEP(); SHOW(out.sent); SHOW(out.flags);", tmp_path) == [-2.5, 0]
