"""Explains an unbalanced or singular model in the user's own names."""

from collections.abc import Iterable

from fesgen.compiler.flat import Derivatives, Flat
from fesgen.compiler.floating import Floating, floating_groups
from fesgen.compiler.structure import singular_parts
from fesgen.errors import ModelError
from fesgen.modeling.declarations import Input
from fesgen.modeling.ports import Flow


def listing(names: Iterable[str], most: int = 6, separator: str = ", ") -> str:
    unique = list(dict.fromkeys(names))
    return separator.join(unique[:most]) + (f" and {len(unique) - most} more" if len(unique) > most else "")


def check_balance(flat: Flat) -> None:
    """Raise unless every unknown can have an equation of its own, counting a variable and its derivatives as one."""
    derivatives = Derivatives(flat)
    position = {unknown: index for index, unknown in enumerate(flat.unknowns)}
    incidence = [sorted({position[u] for u, _ in derivatives.incidence(eq.residual)}) for eq in flat.equations]
    loose_indices, surplus_indices = singular_parts(incidence, len(flat.unknowns))
    if not loose_indices and not surplus_indices:
        return
    loose = [flat.unknowns[index] for index in loose_indices]
    surplus = [flat.equations[index] for index in surplus_indices]
    lines = []
    for path, (kind, missing) in flat.balances.items():
        title = f"{path} ({kind})" if path else kind
        count = "1 equation" if abs(missing) == 1 else f"{abs(missing)} equations"
        if missing > 0:
            own = [u for u in loose if not path or u.name.startswith(path + ".")]
            used = {
                position[u] for eq in flat.equations if eq.owner == path for u, _ in derivatives.incidence(eq.residual)
            }
            unused = [u for u in own if position[u] not in used]
            suspects = [u for u in unused if isinstance(u.declaration, Flow)] or unused or own
            detail = f": nothing determines {listing(u.name for u in suspects)}" if suspects else ""
            lines.append(f"{title} is short of {count}{detail}. Add to {kind}.equations().")
        elif missing < 0:
            lines.append(f"{title} has {count} too many. Remove from {kind}.equations(), or declare a Variable.")
    floating = floating_groups(flat)
    if not lines:
        # Floating parts also have an equation too many, for their flows, and that is no fault of its own.
        inside = {u for u in flat.unknowns if any(group.holds(u) for group in floating)}
        explained = [group for group in floating if group.is_unconnected or not group.is_mechanical]
        loose = [u for u in loose if isinstance(u.declaration, Input) or not any(g.holds(u) for g in explained)]
        surplus = [eq for eq in surplus if not any(u in inside for u, _ in derivatives.incidence(eq.residual))]
        if loose:
            inputs = [u.name for u in loose if isinstance(u.declaration, Input)]
            remedy = f"Connect the input {listing(inputs)}." if inputs else "Add an equation or a connection."
            lines.append(f"Too few equations determine {listing(u.name for u in loose)}. {remedy}")
        if surplus:
            origins = listing((eq.origin for eq in surplus), separator="; ")
            lines.append(f"These determine the same thing twice: {origins}. Remove one, or add a joint or spring.")
    heading = f"The model's dynamics cannot be solved ({len(flat.equations)} equations, {len(flat.unknowns)} unknowns)."
    raise ModelError("\n".join([heading, *lines, *map(_why_it_floats, floating)]))


def check_references(flat: Flat, unloaded: bool = False) -> None:
    """Raise if parts float. The equations may balance all the same."""
    if floating := floating_groups(flat, unloaded):
        raise ModelError("\n".join(["The model is singular.", *map(_why_it_floats, floating)])) from None


def _why_it_floats(group: Floating) -> str:
    parts, potentials = listing(group.parts), listing((unknown.name for unknown in group.potentials), most=3)
    if group.is_unconnected:
        return f"{parts} is not connected, so nothing determines {potentials}. Connect it, or remove it."
    if group.is_mechanical:
        return f"Nothing holds {parts} or resists the motion of {potentials}. Add inertia, or connect a fixed part."
    return (
        f"The potentials of {parts} float: the equations give only the differences between {potentials}. "
        "Connect one of them to a ground, a part that sets its potential to 0."
    )
