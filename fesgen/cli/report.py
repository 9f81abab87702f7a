"""What a command has to say, and how it is printed for people or as JSON."""

import json
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Any

from fesgen.display import cell_text, printable


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None. The first column is set to the left and the others to the right."""

    header: Sequence[str]
    rows: Iterable[Sequence[Any]]


@dataclass(frozen=True)
class Report:
    data: Mapping[str, Any]  # the JSON object; people are shown its "files" and "notes" too
    body: Sequence[str | Table] = ()  # the rest, for people
    failure: object = None  # why the command exits with 1


def show(report: Report, as_json: bool) -> None:
    if as_json:
        print(json_text(report.data))
    else:
        for part in report.body:
            if isinstance(part, Table):
                _print_table(part)
            else:
                print(printable(part))
        for path in report.data.get("files", ()):
            print(printable(f"Wrote {path}"))
    sys.stdout.flush()
    for note in report.data.get("notes", ()):
        print(f"Note: {printable(note)}", file=sys.stderr)
    if report.failure:
        print(f"Failed: {printable(str(report.failure))}", file=sys.stderr)


def show_error(message: str, as_json: bool) -> None:
    print(f"fesgen: {printable(message)}", file=sys.stderr)
    if as_json:
        print(json_text({"error": message}))


def show_warning(message: Warning | str, *_: object, **__: object) -> None:
    """In place of Python's own form, which would quote a line of the command's code."""
    print(f"Warning: {printable(str(message))}", file=sys.stderr)


def json_text(data: Mapping[str, Any]) -> str:
    """Strict JSON: a number that is not finite becomes null."""
    return json.dumps(_plain(data), indent=1, allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def _print_table(table: Table) -> None:
    import rich.box
    import rich.console
    import rich.table

    drawn = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(table.header):
        drawn.add_column(printable(title), justify="right" if index else "left")
    for row in table.rows:
        drawn.add_row(*map(cell_text, row))
    # Wider than any table: to fit a narrow terminal, rich would cut digits off.
    rich.console.Console(width=10_000, markup=False, emoji=False, highlight=False).print(drawn)
