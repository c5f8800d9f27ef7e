"""An SDP in SDPA's sparse format: minimise c . v such that sum_k v_k F_k - F_0 >= 0.

The plain inequalities are one diagonal block, whose size is written as negative. The format has
no constant in the cost, so a comment gives it.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from ddc.compiler.sos.sdp import LMI, SDP


def sdpa_text(sdp: SDP, comments: Sequence[str]) -> str:
    blocks = [(-sdp.linear.size, sdp.linear)] * bool(sdp.linear.size)
    blocks += [(block.size, block) for block in sdp.blocks]
    entries = sorted(e for b, (_, block) in enumerate(blocks, 1) for e in _entries(block, b))
    constant, *costs = sdp.cost.tolist()
    lines = [f"* {line}" for line in (*comments, f"Add to the optimum: {constant!r}")]
    lines += [str(sdp.unknowns), str(len(blocks)), " ".join(str(size) for size, _ in blocks)]
    lines += [" ".join(map(repr, costs)), *(" ".join(map(repr, entry)) for entry in entries)]
    return "\n".join(lines) + "\n"


def _entries(block: LMI, number: int) -> Iterator[tuple[int, int, int, int, float]]:
    """The format allows each place only once."""
    places = np.column_stack([block.variable, block.row + 1, block.column + 1])
    distinct, which = np.unique(places, axis=0, return_inverse=True)
    values = np.bincount(which.ravel(), block.value, len(distinct))
    for (k, i, j), value in zip(distinct.tolist(), values.tolist(), strict=True):
        if value:
            yield k, number, i, j, value if k else -value
