"""What a serial monitor shows: named values or plain rows, its own timestamps, and chatter."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from ddc.compiler.io.decimals import is_missing, is_number
from ddc.compiler.io.delimited import Lines, head_of, left_out, rewritten_table, text_table
from ddc.compiler.io.headers import names_time
from ddc.compiler.io.layout import layout_of, separator_of
from ddc.compiler.io.lines import SPACES, is_comment, split
from ddc.compiler.io.pairs import Pair, pairs_of
from ddc.compiler.io.table import Table

_JUDGED = 300  # lines at the end of the head, from which the kind of file is told
_LEAST = 3  # times that a name must be seen, unless it is in most samples; fewer may be garbled
_STAMP = re.compile(
    r"\s*\[?((?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d)(?:[.,:](\d+))?"
    r"(?:\s*(->|>|\]) ?|[\s,;]+(?=[^\W\d]))"
)
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_CHATTER = "as a message or an unfinished sample"

_Key = tuple[str, int]  # a name, and how often it came before in its line
_Values = dict[_Key, Pair]


class _Sample(NamedTuple):
    line: int  # counted from 0
    stamp: str
    values: _Values


def serial_table(
    source: str, lines: Lines, head: Sequence[str], names: Collection[str]
) -> Table | None:
    """None for a table of any other kind."""
    judged = [line[:4000] for line in head[-_JUDGED:] if line.strip() and not is_comment(line)]
    if regular := _regular_keys([_unstamped(line)[1] for line in judged]):
        return _named_table(source, lines, regular)
    marked = [bool(found and found[3]) for found in map(_STAMP.match, judged[len(judged) // 2 :])]
    return _stamped_table(source, lines, names) if 2 * sum(marked) > len(marked) else None


def _unstamped(line: str) -> tuple[str, str]:
    """The monitor's timestamp, if there is one, and what the device sent."""
    line = _COLOUR.sub("", line)
    if (found := _STAMP.match(line)) is None:
        return "", line
    return found[1] + f".{found[2]}" * bool(found[2]), line[found.end() :]


def _keyed(text: str) -> _Values:
    values: _Values = {}
    for pair in pairs_of(text):
        repeats = 0
        while (pair.name, repeats) in values:
            repeats += 1
        values[pair.name, repeats] = pair
    return values


def _numeric(values: _Values) -> list[_Key]:
    return [key for key, pair in values.items() if is_number(pair.value) or is_missing(pair.value)]


def _regular_keys(texts: Sequence[str]) -> set[_Key]:
    """The names that most samples have. None, unless such samples outnumber plain rows."""
    keys = [_numeric(_keyed(text)) for text in texts]
    keys = [found if any(name for name, _ in found) else [] for found in keys]
    counts = Counter(key for found in keys for key in found)
    others = (text for text, found in zip(texts, keys, strict=True) if not found)
    plain = sum(any(map(is_number, re.split(r"[\s,;|]+", text)[:4])) for text in others)
    most = max(counts.values(), default=0)
    return (
        {key for key, count in counts.items() if 2 * count > most}
        if most > max(plain, 1)
        else set()
    )


def _named_table(source: str, lines: Lines, regular: set[_Key]) -> Table:
    parts, skipped = [], []
    for number, line in enumerate(lines()):
        stamp, text = _unstamped(line)
        values = {} if is_comment(text) else _keyed(text)
        if any(key[0] and key in regular for key in values):
            parts.append(_Sample(number, stamp, values))
        elif text.strip():
            skipped.append(number + 1)
    spread = 2 * sum(regular <= part.values.keys() for part in parts) < len(parts)
    samples = list(_gathered(parts)) if spread else parts
    first = next((k for k, s in enumerate(samples) if regular <= s.values.keys()), 0)
    skipped += [sample.line + 1 for sample in samples[:first]]
    table = _tabulated(source, samples[first:], regular)
    notes = list(left_out(source, "line", sorted(skipped), _CHATTER))
    if spread:
        lead = next(iter(samples[first].values))[0]
        notes.append(f"{source}: a sample spans several lines, and is taken to start at {lead}.")
    return replace(table, notes=(*table.notes, *notes))


def _gathered(parts: Iterable[_Sample]) -> Iterator[_Sample]:
    """Lines to samples. The first name, or any that comes again, starts a new one."""
    sample, lead = None, None
    for part in parts:
        lead = lead or next(key for key in part.values if key[0])
        named = {key: pair for key, pair in part.values.items() if key[0]}
        if sample and lead not in named and not named.keys() & sample.values.keys():
            sample.values.update(named)
            continue
        if sample:
            yield sample
        sample = part
    if sample:
        yield sample


def _tabulated(source: str, samples: Sequence[_Sample], regular: set[_Key]) -> Table:
    counts = Counter(key for sample in samples for key in sample.values)
    keys = [k for k, count in counts.items() if k in regular or (count >= _LEAST and not k[1])]
    units = {key: _usual_unit(samples, key) for key in keys}
    stamped = any(sample.stamp for sample in samples)
    rows = [""] * (samples[-1].line + 1)
    for line, stamp, values in samples:
        rows[line] = "\t".join([stamp] * stamped + [_cell(values, key, units) for key in keys])
    headers = [name for name, _ in keys]
    table = rewritten_table(
        source,
        rows,
        _with_stamp(headers) if stamped else headers,
        [""] * stamped + [*units.values()],
    )
    opening = (pair.value for sample in samples[:_JUDGED] for pair in sample.values.values())
    doubtful = (value for value in opening if "," in value and is_number(value))
    doubts = [f"{source}: {value} is read as one number." for value in islice(doubtful, 1)]
    return replace(table, clock=0 if stamped else None, warnings=(*table.warnings, *doubts))


def _usual_unit(samples: Iterable[_Sample], key: _Key) -> str:
    units = (sample.values[key].unit for sample in samples if key in sample.values)
    return Counter(islice(units, _JUDGED)).most_common(1)[0][0]


def _cell(values: _Values, key: _Key, units: Mapping[_Key, str]) -> str:
    """Where the unit has changed or two lines ran together, text that is refused if used."""
    if (pair := values.get(key)) is None:
        return ""
    if (again := (key[0], key[1] + 1)) in values and again not in units:
        return f"{pair.value}, then {values[again].value}"
    return f"{pair.value} {pair.unit}" if pair.unit and pair.unit != units[key] else pair.value


def _with_stamp(headers: Sequence[str]) -> list[str]:
    """The device's own time is the better clock, and keeps the name."""
    return ["received" if any(map(names_time, headers)) else "time", *headers]


def _stamped_table(source: str, lines: Lines, names: Collection[str]) -> Table:
    """Plain rows, each after a timestamp. An arrow among spaces is a column like any other word."""
    stamps, texts = zip(*map(_unstamped, lines()), strict=True)
    head = head_of(texts)
    separator = separator_of(head, names)
    if (layout := layout_of(head, separator, names)) is None:
        return text_table(source, lines, names)
    spaced = separator in (SPACES, "\t") and not any("] " in x for x in islice(lines(), _JUDGED))
    arrow = ["->"] * spaced
    rows, skipped = [""] * len(texts), list(layout.skipped)
    for k in range(layout.start - 1, len(texts)):
        cells = [] if is_comment(texts[k]) else split(texts[k], separator)
        if cells and (is_number(cells[0]) or 2 * sum(map(is_number, cells)) >= layout.width):
            rows[k] = "\t".join([stamps[k], *arrow, *cells])
        elif any(cells):
            skipped.append(k + 1)
    headers = [*arrow, *layout.header[: layout.width]]
    headers = _with_stamp(headers) if layout.header else [""] * (1 + spaced + layout.width)
    table = rewritten_table(source, rows, headers, [""] * (1 + spaced) + list(layout.units))
    notes = (*table.notes, *left_out(source, "line", skipped, _CHATTER))
    return replace(table, clock=0, notes=notes)
