"""The C sources of a controller. Its parameters' values stand in one file of their own, or in a binary block."""

import re
import zlib
from functools import partial
from typing import Any

import numpy as np

from fesgen.codegen import interface, params_block, tables
from fesgen.codegen.interface import Design
from fesgen.codegen.operations import indexed
from fesgen.codegen.params_block import Entry
from fesgen.codegen.printer import Printer
from fesgen.codegen.rendering import Precision, literal, render
from fesgen.codegen.scalar import REAL
from fesgen.compiler import output_stage
from fesgen.compiler.fingerprint import digest
from fesgen.compiler.outline import Outline
from fesgen.compiler.sampled import ELAPSED, Sampled


class ControllerCode:
    def __init__(self, block: Sampled, name: str, precision: Precision, design: Design | None = None) -> None:
        interface.check_names(block)
        self.block, self.name, self.precision, self.real = block, name, precision, REAL[precision]
        # Without the outline, so that neither a comment nor a local variable's name changes it.
        self.hash = digest(self._mathematics(None), block.table, list(block.parameters))[:16]
        self.design = design or Design()
        # It ends the functions' names, so that a program links only with a library that has the same header.
        self.tag = digest(re.sub(r"/\*.*?\*/", "", self._header(""), flags=re.DOTALL).split())[:8]

    def sources(self) -> dict[str, str]:
        name, block, header = self.name, self.block, self._header(self.tag)
        bounds = {path: self._bounds(item) for path, item in block.parameters.items()}
        source = self.render(
            "controller/controller.c",
            bounds=list(bounds.items()),
            ranges=list(dict.fromkeys(bounds.values())),
            table_bounds=self._bounds(block.table) if block.table else None,
            sealed=[path for path in block.memories if path.startswith(f"{output_stage.PATH}.")],
            safe_values=[
                self._sending(output).format(literal(item.safe, self.precision))
                for output, item in block.outputs.items()
                if item.safe
            ],
            tag=self.tag,
            **self._loading(),
        )
        mathematics = self.render("controller/controller_math.h", **self._mathematics(block.outline))
        return {f"include/{name}.h": header, f"src/{name}.c": source, f"src/{name}_math.h": mathematics}

    def numbers(self, parameters: np.ndarray, table: np.ndarray | None, title: str) -> dict[str, str]:
        values = dict(zip(self.block.parameters, parameters.tolist(), strict=True))
        rows = [] if table is None else (table + 0.0).tolist()
        text = self.render("controller/controller_params.c", values=values, rows=rows, title=title)
        return {f"src/{self.name}_params.c": text}

    def packed(self, parameters: np.ndarray, table: np.ndarray | None, label: str) -> bytes:
        """The same numbers as a block for `load_params`, with the design's."""
        columns = [] if table is None else (table + 0.0).T.ravel().tolist()
        values = [*parameters.tolist(), *columns, *(value for _, _, value in self._settings())]
        return params_block.pack(self.hash, self.design.period_us, label, self._entries(), values)

    def render(self, template: str, **context: Any) -> str:
        block, real = self.block, self.real
        return render(
            template,
            n=self.name,
            N=self.name.upper(),
            block=block,
            real=real,
            number=partial(literal, precision=self.precision),
            hash=self.hash,
            design=self.design,
            loads=self.precision == "single",
            timed=ELAPSED in block.inputs,
            input_fields=interface.input_fields(block, real),
            output_fields=interface.output_fields(block, real),
            outputs=[interface.output_place(block, name, self.name) for name in block.outputs],
            tables={tables.field_name(path): table for path, table in block.stored_tables.items()},
            **context,
        )

    def _header(self, tag: str) -> str:
        return self.render(
            "controller/controller.h",
            tag=tag,
            parameters=interface.struct_members(self.block.parameters, self.real),
            memories=interface.struct_members(self.block.memories, self.real),
            block_bytes=params_block.size_of(self._entries()),
        )

    def _settings(self) -> list[tuple[interface.Setting, str | None, float]]:
        channels = self.block.channels
        return [(item, *pair) for item in self.design.settings for pair in item.by_channel(channels).items()]

    def _entries(self) -> list[Entry]:
        entries = [Entry(path, item.unit) for path, item in self.block.parameters.items()]
        if table := self.block.table:
            entries += [Entry(f"pattern.{column}", "", table.rows) for column in table.columns]
        for item, channel, _ in self._settings():
            entries.append(Entry(f"design.{item.name}" + (f".{channel}" if channel else ""), item.unit))
        return entries

    def _loading(self) -> dict[str, Any]:
        block, entries = self.block, self._entries()
        count = sum(entry.length for entry in entries)
        given = [f"value_at(block, {index})" for index in range(len(block.parameters))]
        met = indexed("met", len(block.requirements))
        settings = [
            (item.name + (f"[{self.name}_{channel}]".upper() if channel else ""), literal(item.max, "single"), value)
            for item, channel, value in self._settings()
        ]
        return {
            "count": count,
            "directory_crc": zlib.crc32(params_block.directory(entries)),
            "design_start": count - len(settings),
            "design_values": settings,
            "valid_in_block": Printer(block.valid, [given], [met], self.precision).body(),
        }

    def _sending(self, output: str) -> str:
        """The statement that puts the value {} in the output's field."""
        kind, value = interface.output_type(self.block, output, self.real), "{}"
        if kind in interface.LARGEST:
            value = f"WHOLE({kind}, {{}}, {literal(interface.LARGEST[kind], self.precision)})"
        return f"out->{interface.output_place(self.block, output, self.name)} = {value}"

    def _mathematics(self, outline: Outline | None) -> dict[str, Any]:
        block, table = self.block, tables.in_firmware(self.block, self.real)
        inputs = [
            ELAPSED if name == ELAPSED else f"({self.real})in->{name}" if item.unit == "bool" else f"in->{name}"
            for name, item in block.inputs.items()
        ]
        parameters = [f"params->{path}" for path in block.parameters]
        arguments = [[f"last->{path}" for path in block.memories], inputs, parameters, table.fetched]
        memories = [f"next->{path}" for path in block.memories]
        results = [table.rows, memories, list(map(self._sending, block.outputs)), indexed("written", len(table.writes))]
        faults = {fault: f"{self.name}_fault_{fault}".upper() for fault in block.faults}
        return {
            "step": Printer(block.step, arguments, results, self.precision, faults).body(outline),
            "table_writes": table.writes,
            "valid": Printer(
                block.valid, [parameters], [indexed("met", len(block.requirements))], self.precision
            ).body(),
        }

    def _bounds(self, item: Any) -> tuple[str, str]:
        """As C literals, which never admit an infinity."""
        largest = "FLT_MAX" if self.precision == "single" else "DBL_MAX"
        most = float(np.finfo(np.float32 if self.precision == "single" else float).max)
        low, high = (
            literal(value, self.precision) if abs(value) < most else f"-{largest}" if value < 0 else largest
            for value in (item.min, item.max)
        )
        return low, high
