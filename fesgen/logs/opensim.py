"""OpenSim's .sto and .mot files: settings up to `endheader`, and then columns between tabs."""

from collections.abc import Iterator
from dataclasses import replace

from fesgen.logs.table import Row, Table


def opensim_tables(between_tabs: Table) -> list[Table]:
    """There are none if the text is not OpenSim's."""
    settings: dict[str, str] = {}
    for row, cells in between_tabs.head():
        name, _, value = "".join("".join(cells).lower().split()).strip(",;").partition("=")
        if name == "endheader":
            return [_below(between_tabs, row, settings)]
        settings[name] = value
    return []


def _below(table: Table, last_row: int, settings: dict[str, str]) -> Table:
    def rows() -> Iterator[Row]:
        has_header = False
        for row, cells in table.rows():
            if row > last_row and (filled := [cell for cell in cells if cell.strip()]):
                # OpenSim pads its numbers, and other programs put spaces between them. A name may hold a space.
                yield row, filled if len(filled) > 1 and not has_header else " ".join(filled).split()
                has_header = True

    angle = {"yes": {"crank_angle": "deg"}, "no": {"crank_angle": "rad"}}.get(settings.get("indegrees", ""), {})
    return replace(table, rows=rows, delimiter=" ", units={"time": "s"} | angle)
