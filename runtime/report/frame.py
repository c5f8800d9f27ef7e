"""What every report has around its sections: the head, the style and the banner."""

from collections.abc import Mapping, Sequence

from ddc.runtime.emit.text import prefix
from ddc.runtime.files import MARK
from ddc.runtime.report.markup import Html, bullets, prose, section, tag
from ddc.version import VERSION

_STYLE = """
:root { --ink: #1f2933; --soft: #56626e; --rule: #dde2e7; --wash: #f5f7f9; --tone: #00734f; }
.refused { --tone: #b3261e; }
* { box-sizing: border-box; }
body { margin: 0 auto; max-width: 66rem; padding: 2rem 1.1rem; color: var(--ink); background: #fff;
  font: 16px/1.5 system-ui, -apple-system, "Segoe UI", Roboto, sans-serif;
  overflow-wrap: anywhere; }
header { border-left: 5px solid var(--tone); padding: .1rem 0 .1rem 1.1rem; }
header p { margin: .2rem 0; }
.verdict { color: var(--tone); font-weight: 700; letter-spacing: .06em; text-transform: uppercase; }
h1 { margin: 0; font-size: 2rem; line-height: 1.2; }
h2 { margin: 2.2rem 0 .7rem; padding-bottom: .3rem; border-bottom: 1px solid var(--rule);
  font-size: 1.2rem; }
ul { margin: 0; padding-left: 1.2rem; }
li { margin: .3rem 0; }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); gap: .6rem;
  margin: 1.5rem 0 0; }
dl div, .formulas { padding: .6rem .9rem; border-radius: 6px; background: var(--wash); }
dt, .note, figcaption, footer { color: var(--soft); font-size: .875rem; }
dd { margin: 0; font-size: 1.15rem; font-weight: 600; }
code, .formulas { font-family: ui-monospace, Menlo, Consolas, "DejaVu Sans Mono", monospace;
  font-size: .9em; }
.formulas p { margin: .3rem 0; padding-left: 2em; text-indent: -2em; }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr));
  gap: 0 2rem; align-items: start; }
.warnings { margin-top: 1.5rem; padding: .8rem 1.1rem; border: 1px solid #e8c36a;
  border-radius: 6px; background: #fff8e6; }
.warnings h2 { margin: 0; border: 0; }
figure { margin: 1rem 0; }
.wide { grid-column: 1 / -1; }
img { display: block; width: 100%; max-width: 52rem; margin: 0 auto .4rem; }
.wide img { max-width: none; }
.narrow img { max-width: 32rem; }
.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: .875rem;
  font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .5rem; border-bottom: 1px solid var(--rule); text-align: right;
  white-space: nowrap; }
th { color: var(--soft); font-weight: 600; white-space: normal; overflow-wrap: normal; }
th:first-child, td:first-child { text-align: left; }
.faint { color: #77828d; }
details { margin: .8rem 0; min-width: 0; }
summary { cursor: pointer; font-weight: 600; }
footer { margin-top: 2.5rem; padding-top: .5rem; border-top: 1px solid var(--rule); }
@media (max-width: 30rem) {
  table { font-size: .75rem; }
  th, td { padding: .25rem; }
}
@media print {
  body { padding: 0; font-size: 11pt; }
  figure, tr { break-inside: avoid; }
  h2 { break-after: avoid; }
}
"""


def page(name: str, verdict: str, lead: str, body: Sequence[Html], footer: str, ok: bool) -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", f"{name}: {verdict}"),
        tag("style", Html(_STYLE)),
    )
    banner = tag(
        "header", tag("p", verdict, class_="verdict"), tag("h1", name), tag("p", prose(lead))
    )
    end = tag("footer", tag("p", prose(f"Written by ddc {VERSION}. {footer}")))
    shown = tag("body", banner, tag("main", *body), end, class_="certified" if ok else "refused")
    mark = f"<!-- {MARK} {VERSION} for the controller {prefix(name)}. Do not edit. -->"
    return f"<!DOCTYPE html>\n{mark}\n{tag('html', head, shown, lang='en')}"


def tiles(facts: Mapping[str, str]) -> Html:
    return tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in facts.items()))


def warning_box(sentences: Sequence[str]) -> Html:
    return section("Warnings", bullets(sentences), class_="warnings") if sentences else Html()


def columns(*children: Html) -> Html:
    return tag("div", *children, class_="columns")
