"""How results show themselves: as text at a prompt, as HTML with their picture in a notebook, and as pandas tables."""

import base64
import html
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fesgen.errors import FesgenError

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Digest(NamedTuple):
    """The first column is set to the left, and the others to the right. The header may be empty."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    notes: Sequence[str] = ()


class Shown:
    """A subclass gives its digest. If it has a `plot`, a notebook shows that too."""

    def _digest(self) -> Digest:
        raise NotImplementedError

    def _picture(self) -> Any:
        return self.plot() if hasattr(self, "plot") else None

    def __repr__(self) -> str:
        title, header, rows, notes = self._digest()
        table = [list(map(cell_text, row)) for row in filter(None, (header, *rows))] if rows else []
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in table]
        return printable("\n".join([title, *lines, *(f"Note: {note}" for note in notes)]))

    def _repr_html_(self) -> str:
        title, header, rows, notes = self._digest()
        table = _html_row("th", header) * bool(header) + "".join(_html_row("td", row) for row in rows) if rows else ""
        parts = [f"<p><b>{_escaped(title)}</b></p>", f'<div style="overflow-x: auto"><table>{table}</table></div>']
        parts += [f"<p>Note: {_escaped(note)}</p>" for note in notes]
        if figure := self._picture():
            picture = base64.b64encode(figure._repr_png_()).decode()
            parts.append(f'<img alt="{_escaped(title)}" style="max-width: 100%" src="data:image/png;base64,{picture}">')
        # These classes keep a notebook from reading users' dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _html_row(tag: str, cells: Sequence[Any]) -> str:
    parts = (
        f'<{tag} style="text-align: {"right" if at else "left"}">{_escaped(cell_text(cell))}</{tag}>'
        for at, cell in enumerate(cells)
    )
    return f"<tr>{''.join(parts)}</tr>"


def printable(text: str) -> str:
    """Users' text cannot steer the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda found: repr(found[0])[1:-1], text)


def cell_text(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "undefined"
    return f"{value + 0.0:.5g}" if isinstance(value, float) else printable(str(value))


def rounded(value: float) -> str:
    """To three digits, and without an exponent where that is not needed."""
    return f"{float(f'{value:.3g}'):z,.10g}" if 1e-4 <= abs(value) < 1e9 else f"{value:z.3g}"


def data_frame(data: Mapping[str, Any] | Sequence[Mapping[str, Any]], index: Sequence[str] | None = None) -> Any:
    """Of columns by their names, or of rows."""
    try:
        import pandas
    except ImportError:
        raise FesgenError('to_pandas() needs pandas. Install it with: pip install "fesgen[notebook]"') from None
    return pandas.DataFrame(data, index=index)
