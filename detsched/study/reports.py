"""A study's reports, from one pass over the store: `results.csv`, `table.tex` and `report.html`.

The CSV file has a row for each run, and the tables a row for each cell of the grid. The page adds
performance profiles (Dolan and Moré, "Benchmarking Optimization Software with Performance
Profiles"), as images that need no other file.
"""

import base64
import io
import math
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import cycle
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING, TypedDict

import jinja2
from gmpy2 import mpfr, mpq
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from detsched.files.atomic import write_text
from detsched.files.spreadsheet import as_number, csv_lines, without_mark
from detsched.plots import canvas
from detsched.problems.display import require_pandas
from detsched.problems.numbers import ratio_text, short_text
from detsched.study.spec import Spec
from detsched.study.store import Row, RunStatus, Store
from detsched.study.summary import Summary, Tally, half_interval, mean, measure, reconciled

if TYPE_CHECKING:
    from pandas import DataFrame

_LONGEST_INSTANCE_SHOWN = 20_000
# A performance profile is thinned to about so many steps, which keeps the page small.
_MOST_STEPS = 400
# As many as a spreadsheet keeps.
_DIGITS = 15
# These stay text even where they look like numbers. A double would round an exact value.
_TEXT_COLUMNS = {
    *("instance", "method", "file", "status", "stopped", "against", "message"),
    *("objective_exact", "lower_bound_exact"),
}
_FLOAT_COLUMNS = {"value", "seconds", "difference", "gap"}
_LATEX_SPECIAL = {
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

Unstored = Mapping[int | None, Mapping[int, Row]]
"""The runs that met a mishap, by the ids of their instance and their method."""


def write_reports(
    study: Spec, store: Store, method_ids: list[int], unstored: Unstored, folder: Path
) -> tuple[Summary, list[str]]:
    summary = Summary([algorithm.name for algorithm in study.algorithms])
    paths = [folder / name for name in ("results.csv", "table.tex", "report.html")]
    write_text(paths[0], csv_lines(_rows(study, store, method_ids, unstored, summary)))
    write_text(paths[1], _latex_tables(summary, study.columns))
    write_text(paths[2], _page(study, store, summary))
    return summary, [str(path) for path in paths]


def _rows(
    study: Spec, store: Store, method_ids: list[int], unstored: Unstored, summary: Summary
) -> Iterator[list[str | float | None]]:
    """The rows of `results.csv`. Reading them fills the summary."""
    # A grid may vary `objective`, so the rounded value has another name.
    yield [
        *("instance", "method", *study.columns, "repeat", "status", "stopped", "value"),
        *("objective_exact", "lower_bound_exact", "seconds", "against", "difference", "gap"),
        "message",
    ]
    for entry in study.instances():
        stored = store.runs(instance_id := store.instance_id(entry.key))
        stored.update(unstored.get(instance_id, {}))
        ids = zip(summary.methods, method_ids)
        runs = reconciled({method: stored[key] for method, key in ids if key in stored})
        reference = runs.get(summary.methods[0])
        rows = {method: (row, measure(row, reference)) for method, row in runs.items()}
        if instance_id and rows:
            summary.add(entry, instance_id, rows)
        for method, (row, measured) in rows.items():
            value = row.objective_exact and short_text(mpq(row.objective_exact), _DIGITS)
            yield [
                *(entry.name, method, *map(as_number, entry.cell.values())),
                entry.repeat,
                *(row.status, row.stopped),
                *map(as_number, (value, row.objective_exact, row.lower_bound_exact)),
                row.seconds,
                measured.against if measured else None,
                as_number(short_text(measured.difference, _DIGITS)) if measured else None,
                as_number(short_text(measured.gap, _DIGITS)) if measured else None,
                row.message,
            ]


def results_frame(path: Path) -> "DataFrame":
    """Read `results.csv` back."""
    pandas = require_pandas()
    frame = pandas.read_csv(path, dtype=str, keep_default_na=False, na_values=[""])
    for name in frame.columns:
        texts = frame[name]
        frame[name] = texts.map(without_mark, na_action="ignore").astype(texts.dtype)
        if name in _FLOAT_COLUMNS:
            frame[name] = frame[name].map(float).astype(float)
        elif name not in _TEXT_COLUMNS:
            # An option of the grid may be a word.
            with suppress(ValueError):
                frame[name] = pandas.to_numeric(frame[name])
    return frame


def _latex_tables(summary: Summary, columns: list[str]) -> Iterator[str]:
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
        yield (
            " & ".join(map(_latex_text, [*columns, "OPT", "proved", *others]))
            + " \\\\\n\\midrule\n"
        )
        for cell, tallies in summary.cells.items():
            own = tallies[reference]
            row = [
                *map(_latex_text, cell),
                _latex_number(mean(own.references)) + _footnote_marks(own),
            ]
            row.append(f"{own.statuses[RunStatus.OPTIMAL]}/{own.statuses.total()}")
            row += [
                _latex_number(figure(tallies[name])) + _footnote_marks(tallies[name])
                for name in others
            ]
            yield " & ".join(row) + " \\\\\n"
        yield "\\bottomrule\n\\end{tabular}\n\n\\medskip\n"
    tallies_seen = [tally for tallies in summary.cells.values() for tally in tallies.values()]
    if any(tally.to_bound for tally in tallies_seen):
        yield "$^\\dagger$ At least one run is measured against a bound, not a proven optimum.\n\n"
    if any(tally.unanswered for tally in tallies_seen):
        yield "$^\\ast$ Runs that gave no schedule are left out.\n"
    if summary.infeasible:
        yield "\n$^\\S$ Instances that are proved to have no schedule are left out.\n"
    if summary.mishaps:
        yield (
            "\n$^\\ddagger$ Incomplete: runs that were killed from outside, or met a full disk, "
            "are left out.\n"
        )


def _footnote_marks(tally: Tally) -> str:
    marks = "\\dagger" * bool(tally.to_bound) + "\\ast" * bool(tally.unanswered)
    marks += "\\ddagger" * bool(tally.left_out) + "\\S" * bool(tally.on_infeasible)
    return f"$^{{{marks}}}$" if marks else ""


def _latex_number(value: mpfr | None) -> str:
    if value is None:
        return "--"
    if value == 0:
        return "$0$"
    if value == math.inf:
        return r"$\infty$"
    digits, exponent = f"{value:.2e}".split("e")
    return f"${digits}$" if not int(exponent) else rf"${digits}\cdot10^{{{int(exponent)}}}$"


def _latex_text(text: str) -> str:
    def one(char: str) -> str:
        parts = unicodedata.normalize("NFD", char)
        accented = len(parts) == 2 and parts[0].isascii() and parts[1] in _ACCENTS and char < "ſ"
        if " " <= char <= "~" or accented or char in "ßøØæÆœŒłŁ":
            return _LATEX_SPECIAL.get(char, char)
        return f"(U+{ord(char):04X})"

    return "".join(map(one, text))


def _page(study: Spec, store: Store, summary: Summary) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("detsched.study"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    pages.filters |= {
        "figure": _figure,
        "mean": mean,
        "half_interval": half_interval,
        "largest": lambda values: max(values, default=None),
        "ratio": lambda excess: "–" if excess is None else ratio_text(1 + mpq(excess)),
    }
    worst = [
        (name, method, measured, text if len(text) < _LONGEST_INSTANCE_SHOWN else None)
        for _, instance_id, method, name, measured in sorted(summary.worst, reverse=True)
        for text in [store.instance_json(instance_id)]
    ]
    return pages.get_template("report.html.j2").render(
        study=study,
        summary=summary,
        charts=charts(summary),
        worst=worst,
        versions=store.all_versions(),
    )


def _figure(value: mpfr | float | None) -> str:
    return "–" if value is None else short_text(mpfr(value), 3)


def charts(summary: Summary) -> Iterator[tuple[str, str]]:
    """Each chart's caption and data URL."""
    drawings: dict[str, Callable[[Axes, Summary], None]] = {
        "Performance profile by quality: the share of instances solved within a gap": _quality,
        "Performance profile by time: the share answered within a factor of the quickest": _speed,
        "Median time against size": _scaling,
    }
    for caption, draw in drawings.items() if summary.slowdowns else ():
        figure = Figure(figsize=(7.5, 4.4), layout="constrained")
        draw(ax := canvas.axes(figure.add_subplot()), summary)
        ax.grid(alpha=0.25)
        canvas.legend(ax)
        figure.savefig(image := io.BytesIO(), format="svg", metadata={"Date": None})
        yield caption, "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


class _Style(TypedDict):
    label: str
    color: str
    linestyle: str


def _styles(summary: Summary) -> Iterator[tuple[str, _Style]]:
    for method, colour, dashes in zip(
        summary.methods, cycle(canvas.PALETTE), cycle(("-", "--", "-."))
    ):
        # matplotlib leaves a label that starts with an underscore out of the legend.
        yield (
            method,
            {"label": " " + canvas.literal(method, 30), "color": colour, "linestyle": dashes},
        )


def _profile(ax: Axes, summary: Summary, values: dict[str, list[float]], low: float) -> None:
    """A performance profile. Values are log10, and those below `low` count from the left edge."""
    high = max([low + 1, *(value for own in values.values() for value in own)]) + 0.2
    for method, style in _styles(summary):
        own = sorted(max(value, low) for value in values[method])
        kept = [*range(0, len(own) - 1, len(own) // _MOST_STEPS + 1), len(own) - 1] if own else []
        counted = summary.counted(method)
        shares = [(at + 1) / counted for at in kept]
        points = [low, *(own[at] for at in kept), high]
        ax.step(points, [0, *shares, shares[-1] if shares else 0], where="post", **style)
    ax.set(xlim=(low, high), ylim=(0, 1.03), ylabel="instances")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    canvas.powers_of_ten(ax.xaxis)


def _quality(ax: Axes, summary: Summary) -> None:
    gaps = {
        method: [
            canvas.log10(gap if gap > 0 else 0)
            for tallies in summary.cells.values()
            for gap in tallies[method].gaps
            if gap < math.inf
        ]
        for method in summary.methods
    }
    positive = (gap for own in gaps.values() for gap in own if gap > -math.inf)
    _profile(ax, summary, gaps, min(positive, default=-3) - 1)
    ax.set_xlabel("gap to the reference (a gap of 0 counts from the left edge)")


def _speed(ax: Axes, summary: Summary) -> None:
    logs = {
        method: list(map(canvas.log10, summary.slowdowns[method])) for method in summary.methods
    }
    _profile(ax, summary, logs, 0)
    ax.set_xlabel("time over the quickest method's")


def _scaling(ax: Axes, summary: Summary) -> None:
    sizes = sorted({size for own in summary.by_size.values() for size in own})
    for method, style in _styles(summary):
        own = sorted(summary.by_size[method].items())
        ax.plot([size for size, _ in own], [median(times) for _, times in own], marker="o", **style)
    ax.set(xlabel="jobs", ylabel="seconds", yscale="log")
    if sizes[-1] >= 50 * sizes[0]:
        ax.set_xscale("log")
    elif len(sizes) <= 12:
        ax.set_xticks(sizes)
