"""The C sources of a controller. Its numbers stand in one file of their own, so the rest depends on structure alone."""

from functools import partial
from typing import Any

import numpy as np

from fesgen.codegen import interface, tables
from fesgen.codegen.operations import indexed
from fesgen.codegen.printer import Printer
from fesgen.codegen.rendering import Precision, literal, render
from fesgen.codegen.scalar import REAL
from fesgen.compiler import output_stage
from fesgen.compiler.fingerprint import digest
from fesgen.compiler.outline import Outline
from fesgen.compiler.sampled import ELAPSED, Sampled


class ControllerCode:
    def __init__(self, block: Sampled, name: str, precision: Precision) -> None:
        interface.check_names(block)
        self.block, self.name, self.precision, self.real = block, name, precision, REAL[precision]
        # Without the outline, so that neither a comment nor a local variable's name changes it.
        self.hash = digest(self._mathematics(None), block.table, list(block.parameters))[:16]

    def sources(self) -> dict[str, str]:
        name, block, real = self.name, self.block, self.real
        header = self.render(
            "controller/controller.h",
            parameters=interface.struct_members(block.parameters, real),
            memories=interface.struct_members(block.memories, real),
        )
        source = self.render(
            "controller/controller.c",
            bounds=[(path, *self._bounds(item)) for path, item in block.parameters.items()],
            table_bounds=self._bounds(block.table) if block.table else None,
            sealed=[path for path in block.memories if path.startswith(f"{output_stage.PATH}.")],
            safe_values=[
                self._sending(output).format(literal(item.safe, self.precision))
                for output, item in block.outputs.items()
                if item.safe
            ],
        )
        mathematics = self.render("controller/controller_math.h", **self._mathematics(block.outline))
        return {f"include/{name}.h": header, f"src/{name}.c": source, f"src/{name}_math.h": mathematics}

    def numbers(self, parameters: np.ndarray, table: np.ndarray | None, title: str) -> dict[str, str]:
        values = dict(zip(self.block.parameters, parameters.tolist(), strict=True))
        rows = [] if table is None else (table + 0.0).tolist()
        text = self.render("controller/controller_params.c", values=values, rows=rows, title=title)
        return {f"src/{self.name}_params.c": text}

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
            timed=ELAPSED in block.inputs,
            input_fields=interface.input_fields(block, real),
            output_fields=interface.output_fields(block, real),
            outputs=[interface.output_place(block, name, self.name) for name in block.outputs],
            tables={tables.field_name(path): table for path, table in block.stored_tables.items()},
            **context,
        )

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
