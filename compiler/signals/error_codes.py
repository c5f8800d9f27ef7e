"""Cells that hold a sensor's error code in place of a reading."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ddc.arrays import Array, Mask
from ddc.compiler.signals.columns import X1_key
from ddc.dsl.spec import Spec
from ddc.errors import InputError
from ddc.polynomials import number_text


@dataclass(frozen=True)
class Screened:
    """A reading nearby stands in for each code, so that no check or `unwrap` sees a jump."""

    columns: dict[str, Array]
    unread: dict[str, Mask]  # by state, the rows that are to be left out
    notes: tuple[str, ...]


def screened(source: str, raw: Mapping[str, Array], spec: Spec) -> Screened:
    """`raw` holds the columns as they stand in the file. A successor is a reading too."""
    columns, unread, notes = dict(raw), {}, []
    for i, codes in spec.data.error_codes.items():
        if (name := spec.states[i]) not in raw:
            continue
        key = X1_key(spec, name)
        readings = [raw[name], *([raw[key]] if spec.discrete and key in raw else [])]
        found = np.array([[_holds(values, code) for values in readings] for code in codes])
        coded = np.asarray(found.any(axis=0))
        unread[name] = coded[0] | coded[-1]
        if not (good := ~coded[0] & ~np.isnan(raw[name])).any():
            raise no_reading(source, spec)
        latest = np.maximum.accumulate(np.where(good, np.arange(len(good)), good.argmax()))
        columns[name] = np.where(coded[0], raw[name][latest], raw[name])
        if len(readings) > 1:
            columns[key] = np.where(coded[1], columns[name], raw[key])
        counts = zip(codes, found.any(axis=1).sum(axis=1).tolist(), strict=True)
        each = " and ".join(f"{number_text(c)} in {n} row{'s' * (n != 1)}" for c, n in counts)
        notes.append(
            f"{source}: {name} holds the error code {each}. Such a row has no reading, and is left "
            f"out.{_for_firmware(spec) * (i in spec.problem.measured)}"
        )
    return Screened(columns, unread, tuple(notes))


def no_reading(source: str, spec: Spec) -> InputError:
    return InputError(
        f"{source}: every row that is used holds an error code",
        "check `error_code` against the file, or choose `rows` in which the sensor worked",
        spec.spans.get("error_code"),
    )


def _holds(values: Array, code: Fraction) -> Mask:
    """A column of single precision holds the code as that rounds it."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
        if np.array_equal(single, values, equal_nan=True):
            return np.asarray(single == np.float32(float(code)))
    return np.asarray(values == float(code))


def _for_firmware(spec: Spec) -> str:
    instead = (
        "pass NaN, for which the step repeats its last output"
        if spec.problem.is_sampled
        else "skip the call and keep the last output"
    )
    return (
        f" The firmware must not pass an error code on as a reading: {instead}. The proof does "
        "not cover a missed reading."
    )
