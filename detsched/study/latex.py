"""`table.tex`."""

import unicodedata
from collections.abc import Callable, Iterator

from gmpy2 import mpfr

from detsched.study.store import RunStatus
from detsched.study.summary import Summary, Tally, mean

_SPECIAL = {
    **{char: "\\" + char for char in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    # These would join their neighbour, or be read as an argument of the line break before them.
    **{char: "{" + char + "}" for char in "-`[*"},
}
# Grave, acute, circumflex, tilde, diaeresis, ring, caron and cedilla: LaTeX has them in any font.
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"


def escaped(text: str) -> str:
    def one(char: str) -> str:
        parts = unicodedata.normalize("NFD", char)
        accented = len(parts) == 2 and parts[0].isascii() and parts[1] in _ACCENTS and char < "ſ"
        if " " <= char <= "~" or accented or char in "ßøØæÆœŒłŁ":
            return _SPECIAL.get(char, char)
        return f"(U+{ord(char):04X})"

    return "".join(map(one, text))


def _number(value: mpfr | None) -> str:
    if value is None:
        return "--"
    if value == 0:
        return "$0$"
    digits, exponent = f"{value:.2e}".split("e")
    return f"${digits}$" if not int(exponent) else rf"${digits}\cdot10^{{{int(exponent)}}}$"


def table_lines(summary: Summary, columns: list[str]) -> Iterator[str]:
    """Tabulars for `\\input`: the mean difference, the mean gap and the worst gap."""
    reference, *others = summary.methods
    yield "% Needs \\usepackage{booktabs}. Means are over the instances of a row.\n"
    panels: list[tuple[str, Callable[[Tally], mpfr | None]]] = [
        ("Mean difference", lambda tally: mean(tally.differences)),
        ("Mean gap", lambda tally: mean(tally.gaps)),
        ("Worst gap", lambda tally: max(tally.gaps, default=None)),
    ]
    others = others or [reference]
    for title, figure in panels:
        lead = len(columns) + 2
        yield f"\\begin{{tabular}}{{{'l' * len(columns)}{'r' * (len(others) + 2)}}}\n\\toprule\n"
        yield f"{'& ' * lead}\\multicolumn{{{len(others)}}}{{c}}{{{title}}} \\\\\n"
        yield f"\\cmidrule(l){{{lead + 1}-{lead + len(others)}}}\n"
        yield " & ".join(map(escaped, [*columns, "OPT", "proved", *others])) + " \\\\\n\\midrule\n"
        for cell, tallies in summary.cells.items():
            own = tallies[reference]
            row = [*map(escaped, cell), _number(mean(own.references)) + _marks(own)]
            row.append(f"{own.statuses[RunStatus.OPTIMAL]}/{own.statuses.total()}")
            row += [_number(figure(tallies[name])) + _marks(tallies[name]) for name in others]
            yield " & ".join(row) + " \\\\\n"
        yield "\\bottomrule\n\\end{tabular}\n\n\\medskip\n"
    tallies_seen = [tally for tallies in summary.cells.values() for tally in tallies.values()]
    if any(tally.to_bound for tally in tallies_seen):
        yield "$^\\dagger$ At least one run is measured against a bound, not a proven optimum.\n\n"
    if any(tally.unanswered for tally in tallies_seen):
        yield "$^\\ast$ Runs that gave no schedule are left out.\n"
    if summary.mishaps:
        yield (
            "\n$^\\ddagger$ Incomplete: runs that were killed from outside, or met a full disk, "
            "are left out.\n"
        )


def _marks(tally: Tally) -> str:
    marks = "\\dagger" * bool(tally.to_bound) + "\\ast" * bool(tally.unanswered)
    marks += "\\ddagger" * bool(tally.left_out)
    return f"$^{{{marks}}}$" if marks else ""
