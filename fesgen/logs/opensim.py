"""OpenSim's .sto and .mot files: settings up to `endheader`, and then columns between tabs."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from fesgen.errors import FesgenError
from fesgen.logs.table import HEAD_ROWS, Row, Table


def is_opensim(tables: list[Table]) -> bool:
    return _settings(tables) is not None


def opensim_tables(tables: list[Table]) -> list[Table]:
    table, (last_row, settings) = _between_tabs(tables), _settings(tables) or (0, {})

    def rows() -> Iterator[Row]:
        has_header = False
        for row, cells in table.rows():
            if row > last_row and (filled := [cell for cell in cells if cell.strip()]):
                # OpenSim pads its numbers, and other programs put spaces between them. A name may hold a space.
                yield row, filled if len(filled) > 1 and not has_header else " ".join(filled).split()
                has_header = True

    angle = {"yes": {"crank_angle": "deg"}, "no": {"crank_angle": "rad"}}.get(settings.get("indegrees", ""), {})
    return [replace(table, rows=rows, delimiter=" ", units={"time": "s"} | angle)]


def _between_tabs(tables: list[Table]) -> Table:
    return next(table for table in tables if table.delimiter == "\t")


def _settings(tables: list[Table]) -> tuple[int, dict[str, str]] | None:
    """With the number of the header's last row."""
    settings: dict[str, str] = {}
    try:
        for row, cells in islice(_between_tabs(tables).rows(), HEAD_ROWS):
            name, _, value = "".join("".join(cells).lower().split()).strip(",;").partition("=")
            if name == "endheader":
                return row, settings
            settings[name] = value
    except FesgenError:
        pass  # tabs may be the wrong delimiter
    return None
