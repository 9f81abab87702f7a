"""Units as Modelica writes them, such as N.m.s/rad, kg.m2 and 1/(s.N): their products, dimensions and sizes."""

import math
import re
from dataclasses import dataclass
from functools import cache

BASES = ("kg", "m", "s", "A", "K", "rad")
# Each is a factor times a unit that comes before it.
_DERIVED = {
    "g": (1e-3, "kg"),
    "N": (1, "kg.m/s2"),
    "Pa": (1, "N/m2"),
    "J": (1, "N.m"),
    "W": (1, "J/s"),
    "C": (1, "A.s"),
    "V": (1, "W/A"),
    "F": (1, "C/V"),
    "S": (1, "A/V"),
    "H": (1, "V.s/A"),
    "Wb": (1, "V.s"),
    "Hz": (1, "1/s"),
    **dict.fromkeys(("Ohm", "ohm", "Ω"), (1, "V/A")),
}
_WITHOUT_PREFIX = {
    "%": (0.01, "1"),
    "min": (60, "s"),
    "h": (3600, "s"),
    "rev": (2 * math.pi, "rad"),
    "rpm": (1, "rev/min"),
    **dict.fromkeys(("deg", "degree", "degrees", "°"), (math.pi / 180, "rad")),
}
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "k": 1e3, "M": 1e6}


@dataclass(frozen=True)
class Unit:
    """A product of powers of named units. The names stay, so that a message has the user's own."""

    powers: tuple[tuple[str, float], ...] = ()

    def __mul__(self, other: "Unit") -> "Unit":
        powers = dict(self.powers)
        for name, power in other.powers:
            powers[name] = round(powers.get(name, 0) + power, 12)
        return Unit(tuple((name, power) for name, power in powers.items() if power))

    def __pow__(self, exponent: float) -> "Unit":
        return Unit() * Unit(tuple((name, power * exponent) for name, power in self.powers))

    def __truediv__(self, other: "Unit") -> "Unit":
        return self * other**-1

    def __str__(self) -> str:
        above, below = (
            [name if size == 1 else f"{name}{size:g}" for name, power in self.powers if (size := sign * power) > 0]
            for sign in (1, -1)
        )
        divisor = f"/({'.'.join(below)})" if len(below) > 1 else f"/{below[0]}" if below else ""
        return (".".join(above) or "1") + divisor

    def in_bases(self) -> tuple[float, "Unit"]:
        """As a factor times powers of the base units."""
        factor, bases = 1.0, Unit()
        for name, power in self.powers:
            size, named = _definitions()[name]
            factor, bases = factor * size**power, bases * named**power
        return factor, bases

    def is_like(self, other: "Unit") -> bool:
        """Whether one number means the same in both. The radian counts as 1."""
        factor, bases = (self / other).in_bases()
        return math.isclose(factor, 1) and all(name == "rad" or abs(power) < 1e-9 for name, power in bases.powers)


ONE = Unit()


@cache
def _definitions() -> dict[str, tuple[float, Unit]]:
    """Every name, as a factor times powers of the base units."""
    known = {name: (1.0, Unit(((name, 1),))) for name in BASES}
    for name, (factor, text) in (_DERIVED | _WITHOUT_PREFIX).items():
        size, bases = float(factor), ONE
        for part, power in _terms(text):
            size, bases = size * known[part][0] ** power, bases * known[part][1] ** power
        known[name] = size, bases
    scalable = [name for name in known if name != "kg" and name not in _WITHOUT_PREFIX]
    return {
        prefix + name: (factor * known[name][0], known[name][1])
        for prefix, factor in _PREFIXES.items()
        for name in scalable
    } | known


def _terms(text: str) -> list[tuple[str, int]]:
    """Whatever follows a slash divides. A term that cannot be read comes back whole, as a name."""
    terms = []
    for index, group in enumerate(text.replace("**", "^").split("/")):
        for term in re.split(r"[.*·]", re.sub(r"^\((.*)\)$", r"\1", group.strip())):
            found = re.fullmatch(r"([^\d^]+?)(?:\^?(-?\d))?", term)
            name, power = (found[1], int(found[2] or 1)) if found else (term, 1)
            terms += [(name, -power if index else power)] * (term != "1")
    return terms


@cache
def parse_unit(text: object) -> Unit | None:
    """None for one that is not known, such as "any" or "bool"."""
    terms = _terms(str(text))
    return ONE * Unit(tuple(terms)) if all(name in _definitions() for name, _ in terms) else None


def cannot_connect(first: str, second: str) -> bool:
    """Whether both are known and unlike. "1" is never refused, since a model may use it for a signal of any unit."""
    if first == second or not (one := parse_unit(first)) or not (other := parse_unit(second)) or "1" in (first, second):
        return False
    # Hz and rad/s are both 1/s, and yet one counts turns.
    return not one.is_like(other) or {"Hz", "rad"} <= {name for name, _ in (one / other).powers}
