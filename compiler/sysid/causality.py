"""What moves what in a log, by Granger's test: whether one signal's past helps to predict another.

A plant's state follows from the past, and the inputs move it. A command jumps when nothing
foretells it. A load changes smoothly, and no input moves it. Under feedback, an input answers the
readings in their own row, which nothing else can.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from ddc.arrays import Array, Indices
from ddc.compiler.identify.least_squares import least_squares
from ddc.compiler.sysid.arx import ROWS_EACH, block_edges, nested_errors, past, standardised
from ddc.compiler.sysid.criterion import UNEXPLAINED, independent, nrmse, significance

MOST_ROWS, MOST_FACTORS = 6000, 4
SHORT_PAST = 12  # rows from which the next is predicted
CONTROLLER_PAST = 32  # rows that a controller's filters remember
JUMP, FEWEST_JUMPS = 8, 5  # times the usual error of a prediction; a few may be knocks or restarts
VISIBLE = 0.05  # of a signal's range, that a jump must have
CONTROLLER = 0.02  # of an input: what rounding leaves of one that is computed from the readings
ONLY_ROUNDING = 1.2  # times the size of rounding, which chance gives in a short log
REVEALED = 0.3  # of a signal's surprise, at most, that is left once its source's is known


def innovations(signals: Array) -> Array | None:
    """What the past of all the signals leaves unpredicted of each. None if there are few rows."""
    order = min(SHORT_PAST, signals.shape[1] // (ROWS_EACH * len(signals) + 1))
    if order < 2:
        return None
    centred = signals - signals.mean(axis=1, keepdims=True)
    means, present = past([centred[:, :MOST_ROWS]], np.arange(1, order + 2))
    W = np.vstack([np.ones(present.shape[1]), *means])
    return least_squares(W, present, 1e-12).residual


def commands(signals: Sequence[Array], inputs: Sequence[Array]) -> list[int]:
    """Those that jump to a new level of their own accord, and not with the known inputs."""
    table = np.array([*signals, *inputs])
    if not signals or (errors := innovations(table)) is None:
        return []
    own, given = np.split(errors, [len(signals)])
    own = least_squares(given, own, 1e-12).residual if len(given) else own
    first, found = min(table.shape[1], MOST_ROWS) - errors.shape[1], []
    for k, (e, x) in enumerate(zip(own, table, strict=False)):
        least = max(JUMP * np.median(np.abs(e)), VISIBLE * np.ptp(x))
        rows = np.flatnonzero(np.abs(e[:-1]) > least)
        stays = (x[rows + first + 1] - x[rows + first - 1]) / e[rows] > 1 / 4  # unlike a spike
        if stays.sum() >= FEWEST_JUMPS and 2 * e[rows[stays]] @ e[rows[stays]] > e @ e:
            found.append(k)
    return found


def is_moved(signal: Array, inputs: Sequence[Array]) -> bool | None:
    """Whether the inputs' past adds to the signal's own. None if the log cannot say."""
    runs = standardised([np.array([signal, *inputs])[:, :MOST_ROWS]])[0]
    if nested_errors(runs[0][1:], runs[0][:1])[-1, 0, 0] < CONTROLLER**2:
        return None  # the inputs only repeat it, as under feedback with no excitation
    if len(edges := block_edges(runs, 2 * len(runs[0]))) < SHORT_PAST // 2:
        return None
    means, present = past(runs, edges)
    count = present.shape[1]
    W = np.vstack([means[:, 0], means[:, 1:].reshape(-1, count)])
    errors = nested_errors(W, present[:1])[len(means) :: len(inputs), 0, 0]
    scores = count * np.log(errors) + np.log(count) * len(inputs) * np.arange(len(errors))
    return bool(scores[1:].min() < scores[0] - 2 * count * significance(count))


def unmoved(signals: Sequence[Array], inputs: Sequence[Array]) -> list[int]:
    """Those that no input moves, either in proportion or through products of those that it does."""
    still = [k for k, x in enumerate(signals) if is_moved(x, inputs) is False]
    moved = [x - x.mean() for k, x in enumerate(signals) if k not in still]
    products = [a * b for a, b in combinations_with_replacement(moved[:MOST_FACTORS], 2)]
    return [k for k in still if not any(is_moved(signals[k], [product]) for product in products)]


def answered(
    readings: Sequence[Array], inputs: Sequence[Array], others: Sequence[Array] = ()
) -> Array | None:
    """The innovations of the readings, if some input answers them in their own row."""
    if (errors := innovations(np.array([*readings, *inputs, *others]))) is None:
        return None
    own, given, _ = np.split(errors, [len(readings), len(readings) + len(inputs)])
    left = nrmse(least_squares(own, given, 1e-12).residual, given)[given.any(axis=1)]
    chance = len(readings) * significance(errors.shape[1])
    return own if (left < np.exp(-chance)).any() else None


def is_computed(signal: Array, readings: Sequence[Array], rows: Indices) -> bool:
    """Whether in most of these rows it follows from the readings, as it does not from their past.

    The rest may hold steps of a reference, so each fit is made again without the worst rows.
    """
    rows = rows[rows >= 2][:MOST_ROWS]
    before = [np.ones(len(rows)), *(x[rows - k] for x in (signal, *readings) for k in (1, 2))]

    def surprise(W: Array) -> float:
        y, kept = signal[rows], np.ones(len(rows), dtype=bool)
        for _ in range(3):
            left = np.abs(y - np.linalg.lstsq(W[:, kept].T, y[kept])[0] @ W)
            kept = left <= JUMP * np.median(left)
        return float(np.median(left))

    W = np.array([*before, *(x[rows] for x in readings)])
    return len(rows) >= ROWS_EACH * len(W) and surprise(W) < REVEALED * surprise(W[: len(before)])


def feedback_error(u: Array, readings: Sequence[Array]) -> float | None:
    """If a linear controller gives the whole input from the readings, the error that it leaves.

    The plant's inverse may give a smooth input too, but not its answers to the sensors' noise.
    """
    if answered(readings, [u]) is None or (errors := innovations(np.array([u, *readings]))) is None:
        return None
    runs = standardised([np.array([u, *readings])[:, :MOST_ROWS]])[0]
    means, present = past(runs, block_edges(runs, 2 * len(runs[0])))
    ramp = np.arange(present.shape[1])  # with the sums, for integral action about any target
    W = np.vstack([ramp**0, ramp, present[1:], present[1:].cumsum(axis=1), *means[:, 1:]])
    left = least_squares(W, present[:1], 1e-12).residual
    error = float(nrmse(left, present[:1])[0])
    rounding = np.diff(np.unique(u)).min() / 2  # the most that it can be
    is_white = independent(left[0]) > left.size / 2  # unlike what a line leaves of a relay
    is_rounding = is_white and left.std() * u.std() < ONLY_ROUNDING * rounding / 3**0.5
    unanswered = errors[0].std() / 2**0.5  # half the variance of the input's surprises
    is_slight = error < min(CONTROLLER, max(unanswered, rounding) / u.std())
    return error if (is_rounding or is_slight) and not _has_a_smooth_reference(runs[0]) else None


def _has_a_smooth_reference(run: Array) -> bool:
    """Whether the controller that answers the noise fails to give the first row, its input.

    A long filter can be the controller at most frequencies, and the plant's inverse at the few of a
    sine. Whitening the signals first, as Box and Jenkins do, takes those few out of the fit.
    """
    lags, count = np.arange(1, CONTROLLER_PAST + 2), run.shape[1]
    if count < ROWS_EACH * len(lags) * (len(run) - 1):
        return False
    means, present = past([run], lags)
    own = np.vstack([np.ones(present.shape[1]), means[:, 0]])
    whitening = np.r_[1, -np.linalg.lstsq(own.T, present[0])[0][1:]]
    ramp = np.arange(present.shape[1])
    slow = np.vstack([ramp**0, ramp, present[1:].cumsum(axis=1)])
    Z = np.vstack([present[0], slow, present[1:], *means[:, 1:]])
    white = np.array([np.convolve(row, whitening, "valid") for row in Z])
    taps = np.linalg.lstsq(white[1:].T, white[0])[0][len(slow) :]
    left = least_squares(slow, (Z[0] - taps @ Z[1 + len(slow) :])[None], 1e-12).residual
    return bool(left.std() > UNEXPLAINED)
