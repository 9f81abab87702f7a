"""Newton's method, written out so that it can be differentiated."""

from collections.abc import Sequence

import casadi as ca

from fesgen.modeling.declarations import Expr

WRITTEN_ITERATIONS = 5


def with_roots(newton: Sequence[ca.Function], t: Expr, x: Expr, d: Expr, u: Expr, p: Expr) -> Expr:
    """d, after a few whole steps of its last entries towards the roots of these blocks."""
    counts = [block.nnz_out(0) - 1 for block in newton]
    d, first = ca.SX(d), d.numel() - sum(counts)
    for block, count in zip(newton, counts, strict=True):
        for _ in range(WRITTEN_ITERATIONS):
            d[first : first + count] -= block(t, x, d, u, p)[:count]
        first += count
    return d
