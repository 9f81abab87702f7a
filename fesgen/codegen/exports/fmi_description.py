"""An FMU's variables, and its modelDescription.xml."""

import math
import xml.etree.ElementTree as xml
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from fesgen.compiler.dimensions import parse_unit
from fesgen.errors import ModelError
from fesgen.modeling.declarations import Declaration

NO_UNIT = ("1", "bool", "bits", "any", "")
LOG_CATEGORIES = {"logStatusWarning": "why a result is doubtful", "logStatusError": "why a call failed"}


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
            if known := parse_unit(unit):
                factor, bases = known.in_bases()
                _element(defined, "BaseUnit", **dict(bases.powers), factor=factor)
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
