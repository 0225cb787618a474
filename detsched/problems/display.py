"""Tables for people: as HTML in a notebook, and as pandas DataFrames."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from types import ModuleType
from typing import TYPE_CHECKING

from detsched.problems.numbers import Real, short_text

if TYPE_CHECKING:
    from pandas import DataFrame

ROWS_SHOWN = 20
_ITEMS_SHOWN = 10


def html_table(
    caption: str, headers: Sequence[str], rows: Iterable[Iterable[str]], count: int = 0
) -> str:
    """`rows` are the first of `count`, if that is more. All text is shown as it is."""
    body = [_row(cells, "td") for cells in rows]
    more = f"<p>… and {count - len(body):,} more</p>" if count > len(body) else ""
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{_text(caption)}</p>'
        f"<table><thead>{_row(headers, 'th')}</thead><tbody>{''.join(body)}</tbody></table>"
        f"{more}</div>"
    )


def html_lines(caption: str, lines: Iterable[str]) -> str:
    """Running text with its indents. A notebook would align a table's cells to the right."""
    text = _text("\n".join(lines))
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p>{_text(caption)}</p>'
        f'<pre style="white-space: pre-wrap">{text}</pre></div>'
    )


def cell_text(cell: bool | Real | str | None) -> str:
    """A value in a table for people. A blank for "no" lets the exceptions stand out."""
    if isinstance(cell, bool):
        return "yes" if cell else ""
    if cell is None:
        return "-"
    return cell if isinstance(cell, str) else short_text(cell)


def first_few(items: Sequence[str | int], most: int = _ITEMS_SHOWN) -> str:
    """The first few items, for a message."""
    rest = len(items) - most
    return ", ".join(map(str, items[:most])) + (f" and {rest:,} more" if rest > 0 else "")


def _row(cells: Iterable[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def _text(text: str) -> str:
    # MathJax would typeset what lies between two dollar signs in one element.
    return escape(text).replace("$", "<span>$</span>")


def require_pandas() -> ModuleType:
    """pandas, which is optional."""
    try:
        import pandas
    except ImportError:
        raise ImportError("to_pandas needs pandas: pip install pandas") from None
    return pandas


def to_frame(columns: Mapping[str, Sequence[object]]) -> "DataFrame":
    return require_pandas().DataFrame(columns)
