"""The constants and polynomials of the simulator's elementary functions. They are Taylor series, cut at 1e-16."""

import math
from fractions import Fraction

from fesgen.codegen.operations import LIBM_BINARY, LIBM_UNARY

_PI = Fraction("3.14159265358979323846264338327950288419716939937510")
_LN2 = Fraction("0.69314718055994530941723212145817656807550013436026")
_OWN = ("sqrt", "fabs", "floor", "exp", "sin", "cos", "tanh", "atan2")


def _split(value: Fraction) -> list[float]:
    """Three parts; the first two have so few bits that whole multiples up to 2^27 of them are exact."""
    first = Fraction(round(value * 2**24), 2**24)
    second = Fraction(round((value - first) * 2**50), 2**50)
    return [float(first), float(second), float(value - first - second)]


def _estrin(coefficients: list[float]) -> str:
    """A polynomial in y1, given y2, y4 and so on. Its halves do not wait for each other, as Horner's steps do."""
    if len(coefficients) == 1:
        return repr(coefficients[0])
    half = 2 ** ((len(coefficients) - 1).bit_length() - 1)
    return f"({_estrin(coefficients[:half])} + y{half} * {_estrin(coefficients[half:])})"


def context() -> dict[str, object]:
    return {
        "pi": _split(_PI),
        "ln2": _split(_LN2),
        "sine": _estrin([(-1) ** n / math.factorial(2 * n + 1) for n in range(1, 11)]),
        "cosine": _estrin([(-1) ** n / math.factorial(2 * n) for n in range(1, 11)]),
        "exponential": _estrin([1 / math.factorial(n) for n in range(1, 14)]),
        "arctangent": _estrin([(-1) ** n / (2 * n + 1) for n in range(1, 19)]),
        "unary": [name for name in LIBM_UNARY.split() if name not in _OWN],
        "binary": [name for name in LIBM_BINARY.split() if name not in _OWN],
    }
