"""HTML from small parts. A plain string is always text: only `Html` is passed through."""

import base64
import html
import re
from collections.abc import Iterable, Sequence

from ddc.runtime.emit.text import printable

_VOID = ("img", "meta")
_INLINE = ("a", "b", "code", "span", "td", "th")


class Html(str):
    """Markup that is already escaped."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(p if isinstance(p, Html) else _escaped(p) for p in parts))


def tag(element: str, *children: str, **attributes: str) -> Html:
    """An element. Write `class_` for `class`."""
    listed = "".join(f' {k.rstrip("_")}="{_escaped(v)}"' for k, v in attributes.items())
    rest = "" if element in _VOID else f"{joined(children)}</{element}>"
    return Html(f"<{element}{listed}>{rest}" + "\n" * (element not in _INLINE))


def prose(sentence: str) -> Html:
    """A sentence as the terminal shows it, with `quoted` parts set as code."""
    parts = re.split("`([^`]+)`", sentence)
    return joined(tag("code", p) if k % 2 else _signs(p) for k, p in enumerate(parts))


def _signs(text: str) -> str:
    return text.replace(" <= ", " ≤ ").replace(" >= ", " ≥ ").replace(" +- ", " ± ")


def bullets(sentences: Iterable[str]) -> Html:
    return tag("ul", *(tag("li", prose(sentence)) for sentence in sentences))


def section(title: str, *children: str, class_: str = "plain") -> Html:
    return tag("section", tag("h2", title), *children, class_=class_)


def note(sentence: str) -> Html:
    return tag("p", prose(sentence), class_="note")


def formulas(lines: Iterable[str]) -> Html:
    return tag("div", *(tag("p", line) for line in lines), class_="formulas")


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in headings)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), class_="scroll")


def figure(svg: bytes, title: str, caption: str, class_: str = "plain") -> Html:
    source = "data:image/svg+xml;base64," + base64.b64encode(svg).decode()
    words = tag("figcaption", tag("b", f"{title}. "), prose(caption))
    return tag("figure", tag("img", alt=title, src=source), words, class_=class_)


def _escaped(text: str) -> str:
    return html.escape(printable(text))
