"""What labs call quantities, units and channels."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from fesgen.anatomy import CHANNELS


class Quantity(NamedTuple):
    spellings: str  # a pattern for the header, without its unit, case, spaces or punctuation
    units: dict[str, float]  # each one's size in the unit of `Log.values`; empty where none applies


POUND_FORCE, KILOGRAM_FORCE = 4.4482216152605, 9.80665  # N, by definition
FORCE = {"N": 1.0, "kN": 1e3, "lbf": POUND_FORCE, "kgf": KILOGRAM_FORCE}
TORQUE = {"Nm": 1.0, "Ncm": 1e-2, "Nmm": 1e-3, "mNm": 1e-3, "lbf ft": POUND_FORCE * 0.3048}
PULSE = "(?:stim|stimulation)?(?:pw|pulsewidth|pulseduration)"
CURRENT = "(?:stim|stimulation|pulse)?(?:current|amplitude)"
PLAIN_TIME = "t|time|timestamp|elapsed|elapsedtime"
CLOCKS = "sim|simulation|model|run|log|sample|trial|ros|unix|epoch|system|host|device|rel|relative|abs|absolute"
QUATERNION = ("quaternion_w", "quaternion_x", "quaternion_y", "quaternion_z")
FREQUENCY = "(?:stim|stimulation|pulse)(?:freq|frequency|rate)"
OF_A_PULSE = {"pulse_width": PULSE, "current": CURRENT}
QUANTITIES = {
    "time": Quantity(
        f"{PLAIN_TIME}|(?:{CLOCKS})(?:time|timestamp)|(?:t|time)(?:{CLOCKS})|tout",
        {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0},
    ),
    "crank_angle": Quantity(
        "(crank)?(angle|theta|θ)|crank|crankpos(ition)?", {"deg": math.pi / 180, "rad": 1.0, "rev": math.tau}
    ),
    "encoder_count": Quantity("(crank)?encoder(counts?|ticks)?", {"counts": 1.0}),
    **{
        role: Quantity(f"(imu|crank|sensor)*q[{role[-1]}{at}]|.*(quat|quaternion|orientation)[{role[-1]}{at}]", {})
        for at, role in enumerate(QUATERNION)
    },
    "pulse_width": Quantity(PULSE, {"us": 1.0, "ms": 1e3, "s": 1e6}),
    "current": Quantity(CURRENT, {"mA": 1.0}),
    "frequency": Quantity(f"{FREQUENCY}|freq|frequency", {"Hz": 1.0}),
    "channel": Quantity("(stim|stimulation)?(channel|muscle(group)?)(name)?", {}),
    "side": Quantity("side|leg", {}),
    "force_x": Quantity("(pedal)?(f(orce)?x|xforce|forwardforce|forceforward)", FORCE),
    "force_y": Quantity("(pedal)?(f(orce)?y|yforce|up(ward)?force|forceup(ward)?)", FORCE),
    "crank_torque": Quantity("(crank)?(torque|moment)|torquecrank", TORQUE),
    "motor_torque": Quantity("motor(torque|moment)|torquemotor", TORQUE),
    "motor_feedback": Quantity("motorfeedback", TORQUE),
}
UNIT_SPELLINGS = {
    "s": "s|secs?|seconds?",
    "ms": "ms|msecs?|milliseconds?",
    "us": "us|usecs?|microseconds?",
    "ns": "ns|nsecs?|nanoseconds?",
    "mA": "ma|milliamps?|milliamperes?",
    "Hz": "hz|hertz|pps",
    "min": "mins?|minutes?",
    "deg": "degs?|degrees?",
    "rad": "rads?|radians?",
    "rev": "revs?|revolutions?|turns?",
    "counts": "counts?|ticks?",
    "N": "n|newtons?",
    "kN": "kn",
    "lbf": "lbf",
    "kgf": "kgf",
    "Nm": "nm|newtonmet(re|er)s?",
    "Ncm": "ncm",
    "Nmm": "nmm",
    "mNm": "mnm",
    "lbf ft": "lbfft|ftlbf",
}
GROUP_SPELLINGS = {
    "gluteals": "glut|glutes?|gluteals?|glutei|gluteus(?:max|maximus)?|gmax",
    "hamstrings": "hams?|hamstr|hamstrings?",
    "gastrocnemius": "gas|gast|gastro|gastrocs?|gastrocnemius|calf",
    "quadriceps": "quads?|quadriceps?|quadricepsfemoris",
}
SIDE_SPELLINGS = {"right": "right", "rt": "right", "r": "right", "left": "left", "lt": "left", "l": "left"}
BRACKETED = re.compile(r"(.*)[(\[{]([^()\[\]{}]*)[)\]}]\s*", re.DOTALL)


class Muscles(NamedTuple):
    """A channel as written, perhaps without its side."""

    side: str | None
    group: str
    quantity: str = "pulse_width"  # of a column that is this channel's own

    def channel(self, side: str | None) -> int:
        return CHANNELS.index(f"{self.side or side}_{self.group}")


class Variable(NamedTuple):
    """An input or an output of a model."""

    name: str
    unit: str
    is_input: bool

    @property
    def quantity(self) -> str:
        """That of a pulse, which is off where its cell is blank, or else none."""
        if not self.is_input:
            return ""
        if self.unit == "us" or re.search("pulse(width|duration)", squashed(self.name)):
            return "pulse_width"
        return "current" if self.unit == "mA" else ""


def words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", re.sub("[°º˚]", " deg ", text))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    return re.findall(r"[^\W_]+", text.casefold().replace("μ", "u"))


def squashed(text: str) -> str:
    return "".join(words(text))


@lru_cache(maxsize=1024)
def unit_named(text: str) -> str | None:
    if "/" in text.strip(" /"):  # N/m is not N·m
        return None
    name = squashed(text)
    return next((unit for unit, pattern in UNIT_SPELLINGS.items() if re.fullmatch(pattern, name)), None)


def muscles_named(text: str) -> Muscles | None:
    side, name = "|".join(SIDE_SPELLINGS), squashed(text)
    for group, pattern in GROUP_SPELLINGS.items():
        if found := re.fullmatch(f"({side})?(?:{pattern})|(?:{pattern})({side})", name):
            return Muscles(SIDE_SPELLINGS.get(found[1] or found[2]), group)
    return None


@lru_cache(maxsize=1024)
def role_named(text: str) -> str | Muscles | None:
    """A role, or the channel whose own pulse width or current this is."""
    name = squashed(text)
    for role, quantity in QUANTITIES.items():
        if re.fullmatch(quantity.spellings, name):
            return role
    for of_a_pulse, spellings in OF_A_PULSE.items():
        rest, found = re.subn(spellings, "", name)
        if found and (muscles := muscles_named(rest)):
            return muscles._replace(quantity=of_a_pulse)
    rest, found = re.subn("(?:stim|stimulation|pulse)?freq(?:uency)?", "", name)
    return "frequency" if found and muscles_named(rest) else None


def last_name(path: str) -> str:
    """Of a ROS topic, a Simulink signal or an OpenSim coordinate."""
    return re.split(r"[/.]", path.removesuffix("/value"))[-1]


def split_header(header: str) -> tuple[str, str | None]:
    """The name, and the unit as written."""
    if len(header) > 200 or role_named(header):
        return header, None
    if found := BRACKETED.fullmatch(header):
        return found[1], found[2].strip() or None
    parts = words(header)
    for cut in range(max(1, len(parts) - 3), len(parts)):
        name = parts[: cut - 1] if parts[cut - 1] == "in" else parts[:cut]
        if unit_named(unit := " ".join(parts[cut:])):
            return " ".join(name), unit
    return header, None
