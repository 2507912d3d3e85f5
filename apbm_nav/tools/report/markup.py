"""HTML in which text is escaped unless it was made here."""

from collections.abc import Iterable, Sequence
from html import escape

_VOID = ("img", "meta")


class Html(str):
    """Markup that is safe as it stands."""


def join(parts: Iterable[object]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(str(part)) for part in parts))


def tag(name: str, /, *children: object, **attributes: str) -> Html:
    """An element. In an attribute's name, `_` stands for `-`, and is dropped at the end."""
    listed = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
    )
    closing = "" if name in _VOID else f"</{name}>"
    return Html(f"<{name}{listed}>{join(children)}{closing}")


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> Html:
    """A cell that is None shows a dash."""
    head = tag("tr", *(tag("th", text) for text in heads))
    body = (tag("tr", *(tag("td", "–" if cell is None else cell) for cell in row)) for row in rows)
    return tag("div", tag("table", head, *body), class_="table")


def section(title: str, *children: object, kind: str = "") -> Html:
    return tag("section", tag("h2", title), *children, class_=kind)
