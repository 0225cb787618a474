"""`results.csv`, `table.tex` and `report.html`, from one pass over the store."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import jinja2
from gmpy2 import mpfr, mpq

from detsched.files.atomic import write_text
from detsched.files.spreadsheet import as_number, csv_lines
from detsched.problems.numbers import ratio_text, short_text
from detsched.study.charts import charts
from detsched.study.latex import table_lines
from detsched.study.spec import Spec
from detsched.study.store import Row, Store
from detsched.study.summary import Summary, half_interval, mean, measure

_LONGEST_INSTANCE_SHOWN = 20_000
# As many as a spreadsheet keeps.
_DIGITS = 15

Unstored = Mapping[int | None, Mapping[int, Row]]
"""The runs that met a mishap, by the ids of their instance and their method."""


def write_reports(
    study: Spec, store: Store, method_ids: list[int], unstored: Unstored, folder: Path
) -> tuple[Summary, list[str]]:
    summary = Summary([contestant.name for contestant in study.contestants])
    paths = [folder / name for name in ("results.csv", "table.tex", "report.html")]
    write_text(paths[0], csv_lines(_rows(study, store, method_ids, unstored, summary)))
    write_text(paths[1], table_lines(summary, study.columns))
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
    for subject in study.subjects():
        stored = store.runs(instance_id := store.instance_id(subject.key))
        stored.update(unstored.get(instance_id, {}))
        rows = {
            method: (stored[method_id], measure(stored[method_id], stored.get(method_ids[0])))
            for method, method_id in zip(summary.methods, method_ids)
            if method_id in stored
        }
        if instance_id and rows:
            summary.add(subject, instance_id, rows)
        for method, (row, measured) in rows.items():
            value = row.objective_exact and short_text(mpq(row.objective_exact), _DIGITS)
            yield [
                *(subject.name, method, *map(as_number, subject.cell.values())),
                subject.repeat,
                *(row.status, row.stopped),
                *map(as_number, (value, row.objective_exact, row.lower_bound_exact)),
                row.seconds,
                measured.against if measured else None,
                as_number(short_text(measured.difference, _DIGITS)) if measured else None,
                as_number(short_text(measured.gap, _DIGITS)) if measured else None,
                row.message,
            ]


def _figure(value: mpfr | float | None) -> str:
    return "–" if value is None else short_text(mpfr(value), 3)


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
