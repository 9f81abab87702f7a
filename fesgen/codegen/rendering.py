"""Renders the templates, and checks what goes into them."""

import math
import re
from functools import cache
from typing import Any, Literal

import jinja2
import numpy as np

from fesgen.errors import FesgenError
from fesgen.resources import shipped

Precision = Literal["single", "double"]

_KEYWORDS = """alignas alignof and asm auto bool break case catch char class const constexpr continue default delete do
double else enum explicit export extern false float for friend goto if inline int long mutable namespace new not nullptr
operator or private protected public register restrict return short signed sizeof static struct switch template this
throw true try typedef typeof union unsigned using virtual void volatile while xor"""
# NAME.h would hide the standard header, or libNAME the standard library.
_STANDARD = "c m assert features float immintrin limits math stdbool stddef stdint stdio stdlib string time"


def is_identifier(name: str) -> bool:
    return bool(re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name)) and name not in _KEYWORDS.split()


def check_name(name: str) -> None:
    if not is_identifier(name):
        raise FesgenError(
            f"The name {name!r:.80} is no C identifier. Use up to 64 ASCII letters, digits and underscores, "
            "begin with a letter, and avoid the keywords of C and C++."
        )
    if name.lower() in _STANDARD.split():
        raise FesgenError(f"The name {name!r} would hide a header or library of C itself. Choose another.")


def literal(value: float, precision: Precision = "double") -> str:
    suffix, cast = ("f", "") if precision == "single" else ("", "(double)")
    if precision == "single":
        with np.errstate(over="ignore"):
            value = float(str(np.float32(value)))
    if math.isfinite(value):
        return f"{float(value)!r}{suffix}"
    macro = cast + ("NAN" if math.isnan(value) else "INFINITY")  # both are floats
    return f"-{macro}" if value < 0 else macro


def comment(text: str) -> str:
    """Text that cannot end a C comment, open another, or form a trigraph or a continued line."""
    text = " ".join(text.encode("ascii", "replace").decode().replace("\\", "/").split())
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)|[\x00-\x1f\x7f]", " ", text)


def string_literal(text: str) -> str:
    """Any text as a C string."""
    plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789 _.,:;<>=+-()"
    return '"' + "".join(chr(byte) if chr(byte) in plain else f"\\{byte:03o}" for byte in text.encode()) + '"'


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(shipped("templates")),
        undefined=jinja2.StrictUndefined,
        autoescape=jinja2.select_autoescape(["html.j2"]),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {"comment": comment, "literal": literal, "string_literal": string_literal}
    return environment


def render(template: str, **context: Any) -> str:
    return _environment().get_template(template + ".j2").render(**context)
