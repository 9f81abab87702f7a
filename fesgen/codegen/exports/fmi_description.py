"""An FMU's variables, and its modelDescription.xml."""

import math
import re
import xml.etree.ElementTree as xml
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from fesgen.errors import ModelError
from fesgen.modeling.declarations import Declaration

NO_UNIT = ("1", "bool", "bits", "")
LOG_CATEGORIES = {"logStatusWarning": "why a result is doubtful", "logStatusError": "why a call failed"}
_NEWTON, _WATT = {"kg": 1, "m": 1, "s": -2}, {"kg": 1, "m": 2, "s": -3}
# For each unit, its size in SI and the powers of the base units.
_UNITS: dict[str, tuple[float, dict[str, int]]] = {
    name: (1, {name: 1}) for name in ("kg", "m", "s", "A", "K", "rad")
} | {
    "1": (1, {}),
    "N": (1, _NEWTON),
    "J": (1, _NEWTON | {"m": 2}),
    "W": (1, _WATT),
    "V": (1, _WATT | {"A": -1}),
    "Hz": (1, {"s": -1}),
    "us": (1e-6, {"s": 1}),
    "ms": (1e-3, {"s": 1}),
    "min": (60, {"s": 1}),
    "mA": (1e-3, {"A": 1}),
    "deg": (math.pi / 180, {"rad": 1}),
    "rpm": (math.pi / 30, {"rad": 1, "s": -1}),
}


@dataclass(frozen=True)
class FmiVariable:
    """Every one is a Real, and its value reference is its place in the list."""

    name: str
    causality: str  # "parameter", "input" or "output"
    variability: str
    declaration: Declaration
    start: float = 0.0
    place: str = ""  # in the C that the FMU wraps


def model_description(
    identifier: str,
    about: dict[str, str],
    variables: Sequence[FmiVariable],
    sources: Sequence[str],
    times: dict[str, float],
) -> bytes:
    """`about` and `times` are attributes of the description itself and of its default experiment."""
    for name in (name for name, count in Counter(variable.name for variable in variables).items() if count > 1):
        raise ModelError(f"Two variables of the FMU would both be named {name}. Rename one.")
    root = _element(None, "fmiModelDescription", fmiVersion="2.0", modelName=identifier, **about)
    features = {"canHandleVariableCommunicationStepSize": "true", "canNotUseMemoryManagementFunctions": "true"}
    files = _element(_element(root, "CoSimulation", modelIdentifier=identifier, **features), "SourceFiles")
    for name in sources:
        _element(files, "File", name=name)
    if units := sorted({variable.declaration.unit for variable in variables} - set(NO_UNIT)):
        definitions = _element(root, "UnitDefinitions")
        for unit in units:
            defined = _element(definitions, "Unit", name=unit)
            if base := _in_base_units(unit):
                _element(defined, "BaseUnit", **base)
    categories = _element(root, "LogCategories")
    for name, description in LOG_CATEGORIES.items():
        _element(categories, "Category", name=name, description=description)
    _element(root, "DefaultExperiment", startTime=0.0, **{name: time for name, time in times.items() if time})
    listed = _element(root, "ModelVariables")
    for reference, variable in enumerate(variables):
        _add_variable(listed, reference, variable)
    structure = _element(root, "ModelStructure")
    if outputs := [index for index, variable in enumerate(variables, 1) if variable.causality == "output"]:
        after_a_step, at_first = _element(structure, "Outputs"), _element(structure, "InitialUnknowns")
        for index in outputs:
            _element(after_a_step, "Unknown", index=index, dependencies="")  # only a step changes them
            _element(at_first, "Unknown", index=index)
    xml.indent(root)
    return xml.tostring(root, encoding="UTF-8", xml_declaration=True)


def _add_variable(parent: xml.Element, reference: int, variable: FmiVariable) -> None:
    declared = variable.declaration
    kind = {"causality": variable.causality, "variability": variable.variability}
    scalar = _element(
        parent, "ScalarVariable", name=variable.name, valueReference=reference, description=declared.doc, **kind
    )
    facts: dict[str, object] = {} if declared.unit in NO_UNIT else {"unit": declared.unit}
    facts |= {name: bound for name, bound in (("min", declared.min), ("max", declared.max)) if math.isfinite(bound)}
    _element(scalar, "Real", **facts, **({} if variable.causality == "output" else {"start": float(variable.start)}))


def _element(parent: xml.Element | None, tag: str, **attributes: object) -> xml.Element:
    texts = {name: "".join(filter(str.isprintable, " ".join(str(value).split()))) for name, value in attributes.items()}
    return xml.Element(tag, texts) if parent is None else xml.SubElement(parent, tag, texts)


def _in_base_units(unit: str) -> dict[str, float] | None:
    """Of a unit such as N.m.s/rad or 1/(rad.s2), or None if a part of it is not known."""
    above, _, below = unit.partition("/")
    factor, powers = 1.0, Counter[str]()
    for sign, terms in ((1, above), (-1, below.strip("()") or "1")):
        for term in terms.split("."):
            found = re.fullmatch(r"([A-Za-z]+|1)(-?\d)?", term)
            if not found or found[1] not in _UNITS:
                return None
            (size, bases), power = _UNITS[found[1]], sign * int(found[2] or 1)
            factor *= size**power
            powers.update({base: power * count for base, count in bases.items()})
    return {**{base: power for base, power in powers.items() if power}, "factor": factor}
