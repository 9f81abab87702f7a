"""Unlike units are refused in a connection, and give a warning in an equation."""

import math

import casadi as ca
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import constants
from support.cli import run_process
from support.equations import compiled, component

import fesgen
from fesgen.compiler.dimensions import parse_unit
from fesgen.compiler.flatten import flatten
from fesgen.compiler.unit_check import unit_doubts
from fesgen.library import Lag, Sine
from fesgen.modeling import (
    Block,
    Discrete,
    Eq,
    Flow,
    Initial,
    Input,
    Output,
    Parameter,
    Port,
    Potential,
    Update,
    Variable,
    connect,
    delay,
    der,
    step_size,
    time,
)
from fesgen.resources import shipped
from fesgen.units import DEG

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def source(unit):
    return component("", lambda m: [Eq(m.reading, 30)], reading=Output(unit=unit, doc="it"))


def sink(unit):
    return component("", lambda m: [], tilt=Input(unit=unit, doc="it"))


def joined(first, second):
    return compiled("", lambda m: [connect(m.sensor.reading, m.slope.tilt)], sensor=source(first), slope=sink(second))


@pytest.mark.parametrize(
    ("first", "second"),
    [("deg", "rad"), ("ms", "s"), ("rpm", "rad/s"), ("Hz", "rad/s"), ("N", "N.m"), ("mA", "A"), ("kOhm", "V/A")],
)
def test_unlike_signals_are_refused_by_name(first, second):
    with pytest.raises(fesgen.FesgenError, match=f"sensor.reading, in {first}, to slope.tilt, in {second}\\."):
        joined(first, second)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        *[("N.m", "m.N"), ("N*m", "J"), ("V/A", "Ohm"), ("Hz", "1/s"), ("1", "rad"), ("m/s^2", "N/kg")],
        *[("µs", "us"), ("mA.ms", "uC"), ("any", "deg"), ("furlong", "m"), ("", "s"), ("m/(s", "kg"), (None, "m")],
    ],
)
def test_like_and_unknown_units_connect(first, second):
    joined(first, second)


def test_a_signal_that_is_declared_as_1_connects_with_a_warning():
    with pytest.warns(UserWarning, match=r"reading = tilt: the left side is in 1 and the right side in N\.m"):
        joined("1", "N.m")


def test_a_signal_of_any_unit_takes_that_of_its_neighbour():
    def lagged(unit):
        parts = {"sensor": source("deg"), "lag": Lag(time_constant=1), "slope": sink(unit)}
        compiled("", lambda m: [connect(m.sensor.reading, m.lag.signal), connect(m.lag.value, m.slope.tilt)], **parts)

    lagged("deg")
    with pytest.warns(UserWarning, match=r"lag \(Lag\).* deg and rad"):
        lagged("rad")
    compiled(
        "", lambda m: [connect(m.sine.value, m.slope.tilt)], sine=Sine(amplitude=1, frequency_hz=1), slope=sink("V")
    )


def test_ports_of_one_name_and_unlike_units_are_refused():
    def part(unit):
        pin = type("Pin", (Port,), {"v": Potential(unit="V", doc="it"), "i": Flow(unit=unit, doc="it")})
        return component("", lambda m: [Eq(m.p.v, m.p.i)], p=pin())

    with pytest.raises(fesgen.FesgenError, match=r"skin\.p\.i, in mA, to lead\.p\.i, in A\."):
        compiled("", lambda m: [connect(m.skin.p, m.lead.p)], skin=part("mA"), lead=part("A"))


@pytest.mark.parametrize(("sensed", "sent", "named"), [("deg", "deg/s", "speed"), ("rad", "rad/s", "angle")])
def test_a_controller_is_not_wired_to_a_plant_in_other_units(sensed, sent, named):
    class Hold(Block):
        angle = Input(unit=sensed, doc="it")
        speed = Output(unit=sent, min=-1, max=1, doc="it")

        def step(self):
            self.speed = -self.angle

    members = {"angle": Output(unit="deg", doc="it"), "speed": Input(unit="rad/s", doc="it")}
    plant = component("", lambda m: [Eq(der(m.angle), m.speed / DEG)], **members)
    with pytest.raises(fesgen.FesgenError, match=f"controller's {named}, in .*, to the plant's {named}, in"):
        fesgen.simulate(fesgen.Pair(plant, Hold(), duration=0.1, period=0.01))


UNITS = {"x": "m", "v": "m/s", "f": "N", "q": "rad", "q_deg": "deg", "a": "1", "odd": "furlong"}


def doubts(statement):
    members = {name: Variable(unit=unit, doc="it") for name, unit in UNITS.items()}
    members |= {"mass": Parameter(1, unit="kg", doc="it"), "sum": Discrete(unit="m", doc="it")}
    return unit_doubts(flatten(component("", lambda m: [statement(m)], **members)))


@pytest.mark.parametrize(
    "statement",
    [
        lambda m: Eq(m.mass * der(der(m.x)), m.f * ca.sign(m.v)),
        lambda m: Eq(m.f, 9.81),
        lambda m: Eq(m.x, m.x * m.a + 1),
        lambda m: Eq(der(m.a), 280 * m.a * m.a - 2 * m.a + 1 / m.x),
        lambda m: Eq(m.q_deg, m.q / DEG),
        lambda m: Eq(m.v, m.x * der(m.q) * ca.sin(m.q_deg * DEG)),
        lambda m: Eq(m.v, der(m.x * ca.cos(m.q))),
        lambda m: Eq(m.v, ca.sqrt(m.f * m.x / m.mass)),
        lambda m: Eq(m.x**1.5, m.x * ca.sqrt(m.v * time)),
        lambda m: Eq(m.f, ca.if_else(m.x > 0, ca.fmax(m.f, 0), 3)),
        lambda m: Eq(m.f, m.odd * m.x),
        lambda m: Eq(m.x, delay(m.x, 1)),
        lambda m: Update(m.sum, m.sum + step_size * m.v),
    ],
)
def test_these_fit(statement):
    assert doubts(statement) == ()


SLIPS = {
    "statement 1 of Toy, f = (mass*v): the left side is in N and the right side in kg.m/s.": lambda m: Eq(
        m.f, m.mass * m.v
    ),
    "left side is in m/s and the right side in m.": lambda m: Eq(m.v, m.x + 1),
    "left side is in m/s2 and the right side in N.": lambda m: Eq(der(m.v), 3 * m.v - m.f),
    "left side is in rad and the right side in deg.": lambda m: Eq(m.q, m.q_deg),
    "left side is in N and the right side in m.": lambda m: Eq(m.f, delay(m.x, 1)),
    "it adds m and m/s.": lambda m: Eq(m.f, 3 * (m.x + m.v)),
    "it compares m and s.": lambda m: Eq(m.f, ca.if_else(m.x < time, 1, 2)),
    "it takes the sin of deg": lambda m: Eq(m.a, ca.sin(m.q_deg)),
    "the Initial of x, x = v": lambda m: Initial(m.x, m.v),
    "the Update of sum": lambda m: Update(m.sum, m.sum + m.v),
}


@pytest.mark.parametrize("words", SLIPS)
def test_these_do_not(words):
    (doubt,) = doubts(SLIPS[words])
    assert words in doubt


def test_the_model_still_runs_and_warns_each_time_at_the_users_line():
    members = {"x": Output(unit="m", doc="it"), "push": Parameter(2, unit="N", doc="it")}
    for _ in range(2):
        with pytest.warns(UserWarning, match="m/s and the right side in N") as caught:
            model = fesgen.compile_model(component("", lambda m: [Eq(der(m.x), m.push)], **members))
        assert [item.filename for item in caught] == [__file__]
    assert fesgen.integrate(model, 1)["x"][-1] == pytest.approx(2)


@pytest.mark.thorough
def test_the_command_warns_of_a_cached_model_too(tmp_path):
    text = (shipped("models") / "knee.py").read_text().replace("self.knee.angle / DEG + 90", "self.knee.angle")
    (tmp_path / "slip.py").write_text(text)
    for _ in range(2):
        said = run_process("simulate", "slip.py", "--set", "simulation.duration=1", cwd=tmp_path).succeeded().stderr
        assert said.startswith("Warning: The units do not fit") and said.count("Warning") == 1


# The size of each in SI, and its powers of kg, m, s and A.
KNOWN = {
    "mm": (constants.milli, (0, 1, 0, 0)),
    "g": (constants.gram, (1, 0, 0, 0)),
    "h": (constants.hour, (0, 0, 1, 0)),
    "deg": (constants.degree, (0, 0, 0, 0)),
    "rpm": (math.tau / constants.minute, (0, 0, -1, 0)),
    "kPa": (1e3, (1, -1, -2, 0)),
    "mV": (1e-3, (1, 2, -3, -1)),
    "uF": (1e-6, (-1, -2, 4, 2)),
    "H": (1, (1, 2, -2, -2)),
    "MOhm": (1e6, (1, 2, -3, -2)),
}
TERMS = st.lists(st.tuples(st.sampled_from(sorted(KNOWN)), st.integers(1, 3)), min_size=1, max_size=3)


@given(TERMS, TERMS)
def test_a_quotient_of_products_is_read_and_written_back(above, below):
    top, bottom = (".".join(f"{name}{power}" for name, power in terms) for terms in (above, below))
    unit, terms = parse_unit(f"{top}/({bottom})"), above + [(name, -power) for name, power in below]
    factor, bases = unit.in_bases()
    assert factor == pytest.approx(math.prod(KNOWN[name][0] ** power for name, power in terms), rel=1e-12, abs=0)
    for index, base in enumerate(("kg", "m", "s", "A")):
        assert dict(bases.powers).get(base, 0) == sum(KNOWN[name][1][index] * power for name, power in terms)
    assert dict(parse_unit(str(unit)).powers) == dict(unit.powers)


@given(st.text("mskgN12/.*^()- ", max_size=8), st.text(max_size=4))
def test_no_text_for_a_unit_stops_a_model(first, second):
    members = {"x": Variable(unit=first, doc="it"), "y": Variable(unit=second, doc="it")}
    assert len(unit_doubts(flatten(component("", lambda m: [Eq(der(m.x), m.y * m.x)], **members)))) <= 1
