"""The C sources of a simulator."""

import math
from typing import Any

import casadi as ca

from fesgen.codegen import kernels, lanes, tables
from fesgen.codegen.operations import indexed, operations
from fesgen.codegen.rendering import render
from fesgen.compiler.model import internals
from fesgen.compiler.sampled import COMMANDED, Sampled
from fesgen.compiler.stepping import HORIZONS, Loop
from fesgen.modeling.faults import FAULTS

MOST_INLINED = 600  # instructions. Small stages run faster side by side; large ones only take longer to compile
# A C compiler's time grows with the square of a function's length, and above all of its stores.
MOST_IN_ONE_PIECE, MOST_STORES_IN_ONE_PIECE = 8000, 400
PIECE = 100  # instructions
ROWS = 128  # of the angle table; a power of two
MISS, NOISE = 3e-6, 1e-13  # the most by which a row may be off where it is checked: relative, or else absolute


def simulator_sources(loop: Loop, name: str) -> dict[str, str]:
    model, block = loop.model, loop.controller
    stage, inner = loop.functions.get("stage"), internals(model)
    is_small = stage is not None and stage.n_instructions() <= MOST_INLINED
    sizes = {title: function.nnz_out(0) for title, function in loop.functions.items()}
    functions = [
        {
            "name": title,
            "inlined": title in ("begin", "stage") and is_small,
            "arguments": function.name_in(),
            "results": function.name_out(),
            **_text(function, block if title == "control" else None),
        }
        for title, function in loop.functions.items()
    ]
    table = None if loop.table_angle is None else _angle_table(loop)
    outputs = list(block.outputs) if block else []
    context = {
        "n": name,
        "N": name.upper(),
        "columns": loop.columns,
        "summary": loop.summary,
        "failures": [cause.reason for cause in loop.failures],
        "wires": loop.wires,
        "model": model,
        "block": block,
        "relay": _relay(block, loop.watched) if block and loop.watched is not None else None,
        "table_writes": tables.in_lanes(block).writes if block else [],
        # Without faults, the spare entry behind the outputs stands for them.
        "faults": outputs.index(FAULTS) if block and block.faults else len(outputs),
        "states": len(model.states),
        "constants": sizes["constants"],
        "steady": sizes.get("steady", 0),
        "held": stage.nnz_in("held") if stage else 0,
        "adaptive": loop.adaptive,
        "switches": sizes.get("positions"),
        "margins": sizes.get("margins"),
        "has_events": bool(inner.events),
        "delays": inner.delays,
        "flowing": list(inner.flowing),
        "delays_vary": _depends_on_state(loop.functions["delays"]),
        "roots": inner.root_counts,
        "horizons": HORIZONS,
        "staged": list(loop.staged),
        "unstaged": sorted(set(range(len(model.states))) - set(loop.staged)),
        "table": table,
        "periodic": "periodic[4 * BLOCKS]" if table else "periodic[1] = {0}",
    }
    return {
        f"include/{name}_sim.h": render("simulator/sim.h", **context),
        f"src/{name}_sim.c": render("simulator/sim.c", **context),
        f"src/{name}_sim_math.h": render("simulator/sim_math.h", functions=functions, **context),
        f"src/{name}_sim_lanes.h": render("simulator/sim_lanes.h", **context, **kernels.context()),
        f"src/{name}_sim_kernels.h": render("simulator/sim_kernels.h", **context, **kernels.context()),
    }


def _relay(block: Sampled, watched: tuple[str, ...]) -> dict[str, int]:
    first = [name.startswith(COMMANDED) for name in block.memories].index(True)
    return {"commands": len(block.outputs), "first": first, "readings": 2 + len(watched)}


def _angle_table(loop: Loop) -> dict[str, Any]:
    columns = loop.functions["periodic"].nnz_out(0)
    blocks = math.ceil(columns / 4)  # the columns lie in blocks of four
    return {"angle": loop.table_angle, "rows": ROWS, "columns": columns, "blocks": blocks, "miss": MISS, "noise": NOISE}


def _depends_on_state(function: ca.Function) -> bool:
    constants, *changing = function.sx_in()
    return ca.depends_on(function(constants, *changing), ca.vertcat(*changing))


def _text(function: ca.Function, block: Sampled | None) -> dict[str, Any]:
    arguments = {name: indexed(name, function.nnz_in(name)) for name in function.name_in()}
    results = {name: indexed(name, function.nnz_out(name)) for name in function.name_out()}
    if block:
        text = tables.in_lanes(block)
        arguments["table"], results["row"] = text.fetched, text.rows
    is_short = function.n_instructions() <= MOST_IN_ONE_PIECE and function.nnz_out() <= MOST_STORES_IN_ONE_PIECE
    size = MOST_IN_ONE_PIECE if is_short else PIECE
    pieces, temporaries = lanes.in_pieces(operations(function), list(arguments.values()), list(results.values()), size)
    return {"pieces": pieces, "temporaries": temporaries}
