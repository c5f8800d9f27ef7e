"""Why the parser stopped, judged from the text around that place and not from parser states."""

from dataclasses import dataclass

from ddc.dsl.syntax.source import Source
from ddc.dsl.syntax.statements import EXAMPLES
from ddc.dsl.syntax.tokens import Token, split
from ddc.dsl.wording import closest, code
from ddc.errors import InputError

_MONOMIAL_LISTS = ("monomials", "input_monomials", "lyapunov")
_BOXES = ("region", "limit", "initial", "avoid", "load", "clip")
_NAMES = ("states", "inputs", "hold", "measure", "integral")
_LOG_SIZES = ("unwrap", "lag", "error_code", "sensor_period")
_SIZES = (*_LOG_SIZES, "cost", "sensor_error", "disturbance", "settle", "input_noise")
_NAMED_LISTS = (*_NAMES, *_SIZES, *_BOXES, "column", "data", "degree", "equilibrium")
FUNCTIONS = ("sin", "cos", "tan", "tanh", "exp", "log", "sqrt", "abs", "sign")
_CLOSERS = {"(": ")", "[": "]"}


@dataclass(frozen=True)
class _Stop:
    """The statement in which the parser stopped: its tokens up to that place, and from it."""

    source: Source
    before: list[Token]
    after: list[Token]  # the last is the line end

    @property
    def keyword(self) -> str:
        return self.before[0].text

    @property
    def last(self) -> Token:
        return self.before[-1]

    @property
    def found(self) -> Token:
        return self.after[0]

    @property
    def example(self) -> str:
        return f"follow the form `{EXAMPLES[self.keyword]}`"

    def text(self, first: Token, last: Token) -> str:
        return self.source.text[first.start : last.end].partition("\n")[0]

    def error(self, cause: str, fix: str, first: Token, last: Token | None = None) -> InputError:
        return InputError(cause, fix, self.source.span(first.start, (last or first).end))


def explain(source: Source, text: str, offset: int) -> InputError:
    """The error for a parse of the plain `text` that stopped at `offset`."""
    stop = _stop(source, text, offset)
    if stop.found.text in ("%", "//", ";") and not _is_unit(stop):
        return _foreign_punctuation(stop)
    if not stop.before or stop.keyword not in EXAMPLES:
        return _unknown_statement(stop)
    guesses = (
        _stray_comma,
        _unquoted_text,
        _decimal_comma,
        _bad_range,
        _second_derivative,
        _noise_without_kind,
        _unit,
        _missing_operator,
        _second_argument,
        _unclosed_bracket,
        _missing_comma,
    )
    return next(filter(None, (guess(stop) for guess in guesses)), None) or _unexpected(stop)


def _stop(source: Source, text: str, offset: int) -> _Stop:
    tokens: list[Token] = []
    for token in split(text):
        if token.text == "\n" and tokens and tokens[-1].text == ",":
            continue
        tokens.append(token)
        if token.text == "\n":
            if token.end > offset:
                break
            tokens.clear()
    else:
        tokens.append(Token("\n", len(text) - 1))
    count = sum(token.end <= offset for token in tokens)
    return _Stop(source, tokens[:count], tokens[count:])


def _foreign_punctuation(stop: _Stop) -> InputError:
    fix = "start a comment with `#`"
    if stop.found.text == ";":
        fix = "separate items with commas, and give each statement a line of its own"
    return stop.error(f"`{stop.found.text}` has no meaning in a spec", fix, stop.found)


def _unknown_statement(stop: _Stop) -> InputError:
    first, second = [*stop.before, *stop.after, stop.found][:2]
    if first.text in ("+", "-", "*"):
        fix = "keep an equation on one line; only a line that ends in a comma goes on"
    elif second.text in ("'", "+"):
        fix = "put `model` before an equation"
    elif match := closest(first.text, EXAMPLES):
        fix = f"did you mean `{match}`?"
    elif second.text in ("in", "=", ":") or not first.is_word:
        fix = "if this belongs to the line above, end that line with a comma"
    else:
        fix = f"start the line with one of: {', '.join(EXAMPLES)}"
    return stop.error(f"{code(first.text)} is not a statement", fix, first)


def _stray_comma(stop: _Stop) -> InputError | None:
    """A comma at the end of a line, before the end of the file or the next statement."""
    tokens = [*stop.before, *stop.after]
    for index in range(min(len(stop.before), len(tokens) - 2), 0, -1):
        comma, follower = tokens[index : index + 2]
        if comma.text != "," or "\n" not in stop.source.text[comma.end : follower.end]:
            continue
        if follower.text == "\n":
            return stop.error("nothing follows this comma", "remove it", comma)
        if follower.text in EXAMPLES and index >= len(stop.before) - 3:
            return stop.error(
                f"this comma joins the `{follower.text}` statement below to this one",
                "remove it; a line that ends in a comma goes on",
                comma,
            )
    return None


def _unquoted_text(stop: _Stop) -> InputError | None:
    if stop.keyword not in ("data", "column"):
        return None
    tokens = [*stop.before, *stop.after]
    ends = [i for i, token in enumerate(tokens) if i == 0 or token.text in (",", "=", "\n")]
    start = max(i for i in ends if i < len(stop.before))
    item = tokens[start + 1 : min(i for i in ends if i > start)]
    if not item or any('"' in token.text for token in item):
        return None
    if stop.keyword == "column" and (tokens[start].text != "=" or not _is_header(item)):
        return None
    text = stop.text(item[0], item[-1]).strip("'")
    what = "a path" if stop.keyword == "data" else "a header"
    quoted = code(f'"{text}"', width=200)
    return stop.error(f"{what} needs double quotes", f"write {quoted}", item[0], item[-1])


def _is_header(item: list[Token]) -> bool:
    return item[0].is_word or item[0].text == "'"


def _decimal_comma(stop: _Stop) -> InputError | None:
    tokens = [*stop.before[-4:], *stop.after[:2]]
    if stop.keyword == "rows" or stop.keyword in _MONOMIAL_LISTS:
        return None
    for whole, comma, part in zip(tokens, tokens[1:], tokens[2:], strict=False):
        tight = comma.text == "," and whole.end == comma.start and comma.end == part.start
        if tight and whole.text.isdigit() and part.is_number and "." not in part.text:
            fix = f"write {code(f'{whole.text}.{part.text}')}"
            return stop.error("a number takes a decimal point, not a comma", fix, whole, part)
    return None


def _bad_range(stop: _Stop) -> InputError | None:
    recent = [token.text for token in stop.before[-3:]]
    if stop.keyword == "degree" and len(stop.before) == 1 and stop.found.is_number:
        fix = f"write `{EXAMPLES['monomials']}` for the plant, or `{EXAMPLES['degree']}`"
        return stop.error("`degree` must say which degree it sets", fix, stop.found)
    if stop.keyword in _MONOMIAL_LISTS and "degree" in recent[-2:] and stop.last.is_number:
        fix = "write `degree 1..3` for every degree up to 3, or `degree 3..3` for that one alone"
        return stop.error("a range of degrees needs two ends, joined by `..`", fix, stop.last)
    if stop.keyword == "rows" and ".." not in recent:
        fix = "write `rows 1..200`, or `rows 501..` to read to the end"
        return stop.error("a range of rows is written with `..`", fix, stop.found)
    return None


def _second_derivative(stop: _Stop) -> InputError | None:
    if stop.keyword == "model" and stop.last.text == stop.found.text == "'":
        fix = "add a state for the rate, as in `model x' = v` and `model v' = ...`"
        return stop.error("equations are of first order", fix, stop.last, stop.found)
    return None


def _noise_without_kind(stop: _Stop) -> InputError | None:
    if stop.keyword == "noise" and len(stop.before) == 1 and not stop.found.is_word:
        fix = "write `sample`, `energy`, `relative` or `estimate` before the number"
        return stop.error("`noise` must say which kind of bound it gives", fix, stop.found)
    return None


def _is_unit(stop: _Stop) -> bool:
    if not stop.before or not stop.last.is_number:
        return False
    if stop.found.text == "%":
        return stop.last.end == stop.found.start
    return stop.found.is_word and stop.after[1].text in (",", "]", "\n")


def _unit(stop: _Stop) -> InputError | None:
    quantities = ("sample_time", "window", "decay", "period", "delay", "noise", "equilibrium")
    takes_units = (*quantities, *_SIZES, *_BOXES)
    if stop.keyword not in takes_units or not _is_unit(stop):
        return None
    fix = "write a plain number in the units of the data: 0.002 for 2 ms, 0.1 for 10%"
    return stop.error("a number takes no unit", fix, stop.found)


def _missing_operator(stop: _Stop) -> InputError | None:
    last, found = stop.last, stop.found
    if stop.keyword not in ("model", *_MONOMIAL_LISTS) or len(stop.before) == 1:
        return None
    if stop.keyword == "model" and all(token.text != "=" for token in stop.before):
        return None
    if last.text in FUNCTIONS and (found.is_word or found.is_number):
        fix = f"write {code(f'{last.text}({found.text})')}"
        return stop.error("a function's argument goes in parentheses", fix, last, found)
    if not (_is_operand(last, ")") and _is_operand(found, "(")):
        return None
    fix = f"write {code(f'{last.text}*{found.text}')}"
    if stop.keyword != "model":
        fix += ", or put a comma between two monomials"
    cause = f"an operator is missing between {code(last.text)} and {code(found.text)}"
    return stop.error(cause, fix, last, found)


def _is_operand(token: Token, parenthesis: str) -> bool:
    return token.is_word or token.is_number or token.text in ("?", parenthesis)


def _second_argument(stop: _Stop) -> InputError | None:
    texts = [token.text for token in stop.before]
    if stop.found.text != "," or texts.count("(") <= texts.count(")"):
        return None
    fix = "a function takes one argument; write a power with `^`, and a maximum with `abs`"
    return stop.error("a comma cannot stand inside parentheses", fix, stop.found)


def _unclosed_bracket(stop: _Stop) -> InputError | None:
    opened: list[Token] = []
    for token in stop.before:
        if token.text in _CLOSERS:
            opened.append(token)
        elif token.text in _CLOSERS.values():
            opened.pop()
    if opened and stop.found.text == "\n":
        bracket = opened[-1].text
        fix = f"add `{_CLOSERS[bracket]}`; only a line that ends in a comma goes on"
        return stop.error(f"this `{bracket}` is not closed", fix, opened[-1])
    if not opened and stop.found.text in _CLOSERS.values():
        return stop.error(f"this `{stop.found.text}` closes nothing", "remove it", stop.found)
    return None


def _missing_comma(stop: _Stop) -> InputError | None:
    last, found = stop.last, stop.found
    if len(stop.before) == 1 or last.text in (",", "="):
        return None
    is_names = stop.keyword in _NAMES
    ends_item = last.is_number or last.text[-1] in ']"' or (is_names and last.is_word)
    in_list = stop.keyword in _NAMED_LISTS and (found.is_word or found.text[0] == '"')
    in_brackets = any(token.text == "[" for token in stop.before[-3:]) or last.text == "]"
    starts_entry = found.is_number or found.text == "["
    if not ends_item or not (in_list or (in_brackets and starts_entry)):
        return None
    fix = "put a comma before it"
    if found.text in EXAMPLES:
        fix += ", or start a new line if it is a statement"
    return stop.error(f"a comma is missing before {code(found.text)}", fix, found)


def _unexpected(stop: _Stop) -> InputError:
    if stop.found.text == "\n":
        end = Token(" ", stop.last.end)
        return stop.error(f"this `{stop.keyword}` statement is not complete", stop.example, end)
    cause = f"{code(stop.found.text)} is not expected here"
    if stop.keyword in ("noise", "gain_bound") and any(t.text == "[" for t in stop.before):
        return stop.error(cause, "write a matrix row by row, as in `[[4, 0], [0, 1]]`", stop.found)
    if stop.keyword == "noise" and stop.last.is_word and len(stop.before) > 2:
        return stop.error(cause, "follow the form `noise sample x1: 0.01, x2: 0.5`", stop.found)
    return stop.error(cause, stop.example, stop.found)
