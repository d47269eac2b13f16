"""An HTML page that needs no other file. It is built as a tree, so text cannot become markup."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement, tostring

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONGEST = 200  # characters of one text
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #14283c; background: white;
       max-width: 960px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.7rem; margin: 0 }
h2 { font-size: 1.15rem; margin: 2rem 0 .6rem; border-bottom: 1px solid #d8dde3 }
p, th, dt, caption { color: #566270 }
p { margin: .4rem 0 }
img { width: 100% }
dl { display: flex; flex-wrap: wrap; gap: .6rem; margin: 1rem 0 }
dl div { flex: 1 1 auto; background: #f2f5f8; border-radius: 6px; padding: .6rem .9rem }
dt { font-size: .85rem }
dd { margin: 0; font-size: 1.2rem; font-weight: 600 }
section { display: flex; flex-wrap: wrap; gap: 1rem 2.5rem; align-items: start }
table { flex: 1 1 360px; border-collapse: collapse; font-variant-numeric: tabular-nums }
caption { text-align: left }
th, td { padding: .2rem .5rem; text-align: right; border-bottom: 1px solid #edf0f3 }
th { font-size: .85rem; white-space: nowrap }
td + td { white-space: nowrap }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
.good { color: #00734f }
.bad { color: #b3400a }
"""


def plain(name: str) -> str:
    """A model's name for something, shortened, and with escapes for what cannot be shown."""
    shown = name if name.isprintable() else repr(name)[1:-1]
    return shown if len(shown) <= _LONGEST else shown[:_LONGEST] + "…"


def _add(parent: Element, tag: str, text: str = "", **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes)
    element.text = text
    return element


class Page:
    def __init__(self, title: str) -> None:
        self._root = Element("html", lang="en")
        head = _add(self._root, "head")
        _add(head, "meta", charset="utf-8")
        _add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
        _add(head, "meta", content=_POLICY).set("http-equiv", "Content-Security-Policy")
        _add(head, "title", title)
        _add(head, "style", _STYLE)
        self._body = _add(self._root, "body")
        _add(self._body, "h1", title)

    def heading(self, text: str) -> None:
        _add(self._body, "h2", text)

    def paragraph(self, text: str, good: bool | None = None) -> None:
        paragraph = _add(self._body, "p", text)
        if good is not None:
            paragraph.set("class", "good" if good else "bad")

    def cards(self, facts: Iterable[tuple[str, str]]) -> None:
        cards = _add(self._body, "dl")
        for label, value in facts:
            card = _add(cards, "div")
            _add(card, "dt", label)
            _add(card, "dd", value)

    def tables(self, *tables: Sequence[Sequence[str]]) -> None:
        """Side by side. Each begins with its headings, and is left out if that is all."""
        section = _add(self._body, "section")
        for lines in tables:
            if len(lines) > 1:
                table = _add(section, "table")
                for number, line in enumerate(lines):
                    row = _add(table, "tr")
                    for cell in line:
                        _add(row, "td" if number else "th", cell)

    def picture(self, svg: bytes, description: str) -> None:
        source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
        _add(self._body, "img", src=source, alt=description)

    def content(self) -> bytes:
        return b"<!doctype html>\n" + tostring(self._root, "unicode", method="html").encode()
