"""Measure, and write each table between its markers in the docs. Run it from the project's root."""

import argparse
import re
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

from benchmarks import (
    counterexamples,
    custom,
    field,
    hybrid,
    papers,
    peer,
    reach,
    solvers,
    sweep,
    throughput,
    time_limits,
)
from detsched.files.atomic import write_text
from detsched.methods import METHODS

DOCS = Path("docs")


def methods_table() -> str:
    from benchmarks.measuring import table

    return table(
        ["Problem", "Method", "What it does", "Case", "Guarantee", "Time", "Most jobs"],
        (
            [
                m.problem,
                f"`{m.name}`",
                m.summary,
                m.case or "",
                m.guarantee or "",
                m.complexity,
                f"{m.largest:,}",
            ]
            for m in METHODS
        ),
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("tables", nargs="*", help="by default, all")
    parser.add_argument("--bpplib", type=Path, help="a folder of BPPLIB files and their optima.csv")
    parser.add_argument("--orlib", type=Path, help="a folder with wt40.txt and wtopt40.txt")
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    tables: dict[str, Callable[[], str]] = {
        "methods": methods_table,
        "targets": lambda: solvers.targets(options.seeds),
        "reach": lambda: reach.awkward_families(options.seeds),
        "sweep": lambda: sweep.worst_gaps(options.seeds),
        "hybrid": lambda: hybrid.from_the_papers(options.seeds),
        "custom": lambda: custom.sizes(options.seeds),
        "field": lambda: field.every_field(options.seeds),
        "algorithms": throughput.algorithms,
        "reading": throughput.reading,
        "studies": throughput.studies,
        "warm-starts": lambda: solvers.warm_starts(DOCS / "warm-starts.png"),
        "baselines": lambda: solvers.against_baselines(options.seeds),
        "check": lambda: counterexamples.searches(options.seeds),
        "free-exponents": lambda: time_limits.free_exponents(options.seeds),
        "claims": papers.claims,
        "table-1": lambda: papers.table_1(options.seeds),
        "ratios": papers.ratios_in_practice,
    }
    if options.bpplib:
        tables["bpplib"] = lambda: solvers.bpplib(options.bpplib)
    if options.orlib:
        tables["orlib"] = lambda: reach.or_library(options.orlib)
    if find_spec("didppy"):
        tables["didppy"] = lambda: peer.against_didppy(options.seeds)
    if unknown := set(options.tables) - tables.keys():
        parser.error(f"no table {unknown.pop()}; choose from {', '.join(tables)}")
    for name in options.tables or tables:
        print(f"\n{name}", flush=True)
        text, marked = (
            tables[name](),
            re.compile(f"(?<=<!-- {name} -->\n).*?(?=<!-- end -->)", re.S),
        )
        for page in DOCS.glob("*.md"):
            if len(parts := marked.split(page.read_text("utf-8"), 1)) == 2:
                write_text(page, f"{parts[0]}\n{text}\n\n{parts[1]}")


if __name__ == "__main__":
    main()
