"""Written matrices, checked exactly to be symmetric and positive semidefinite."""

from itertools import combinations
from math import lcm

from ddc.dsl import limits, tree
from ddc.dsl.spec import Matrix
from ddc.dsl.values import number
from ddc.errors import InputError, Span


def semidefinite_matrix(node: tree.Matrix, size: int) -> Matrix:
    _check_shape(node, size)
    matrix = tuple(tuple(map(number, row)) for row in node.rows)
    for i, j in combinations(range(size), 2):
        if matrix[i][j] != matrix[j][i]:
            raise InputError(
                f"the matrix is not symmetric: row {j + 1}, column {i + 1} is "
                f"{node.rows[j][i].text}, and its mirror image is {node.rows[i][j].text}",
                "make the two equal; the bound is the product R Rᵀ, not its factor R",
                node.rows[j][i].span,
            )
    if not _is_semidefinite(matrix, node.span):
        raise InputError(
            "the matrix is not positive semidefinite",
            "raise its diagonal; rounding the entries of a singular matrix can cause this",
            node.span,
        )
    return matrix


def _check_shape(node: tree.Matrix, size: int) -> None:
    fix = f"write a {size} by {size} matrix, with a row and a column for each state"
    if len(node.rows) != size:
        raise InputError(f"the number of rows is {len(node.rows)}, not {size}", fix, node.span)
    for index, row in enumerate(node.rows, 1):
        if len(row) != size:
            cause = f"the number of entries in row {index} is {len(row)}, not {size}"
            raise InputError(cause, f"{fix}; decimals take a point", row[0].span)


def _is_semidefinite(matrix: Matrix, span: Span) -> bool:
    """Bareiss's elimination on the upper triangle, whose pivots have the signs of D in L D Lᵀ."""
    scale = lcm(*(entry.denominator for row in matrix for entry in row))
    rows = [[int(entry * scale) for entry in row[i:]] for i, row in enumerate(matrix)]
    previous = 1
    while rows:
        (pivot, *border), *rows = rows
        if pivot < 0 or (pivot == 0 and any(border)):
            return False
        if any(border):
            limits.check_minor(pivot, span)
            rows = [
                [(pivot * a - border[i] * border[j]) // previous for j, a in enumerate(row, i)]
                for i, row in enumerate(rows)
            ]
            previous = pivot
    return True
