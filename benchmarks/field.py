"""What `auto` proves of each family in `families.field`, and how it keeps its time on many jobs."""

from collections.abc import Iterable, Iterator
from statistics import median

import detsched
from benchmarks.families.field import FAMILIES, instance
from benchmarks.measuring import isolated, table

SECONDS = 10
_JOBS_ON_ONE_MACHINE, _JOBS_ON_SEVERAL, _MANY_JOBS = 12, 9, 1000
# With more, the table would take over ten minutes.
_MOST_SEEDS = 5


def _proofs(family: str, seeds: int) -> list[str]:
    sample = instance(family, 8, 0)
    detsched.solve(sample)  # Imports are left out of the times.
    jobs = _JOBS_ON_ONE_MACHINE if sample.machines == sample.stages == 1 else _JOBS_ON_SEVERAL
    instances = (instance(family, jobs, seed) for seed in range(seeds))
    results = [detsched.solve(each, time_limit=SECONDS) for each in instances]
    proved = sum(result.status == "optimal" for result in results)
    times = [result.seconds for result in results]
    return [str(jobs), f"{proved}/{seeds}", f"{median(times):.2g}", f"{max(times):.2g}"]


def _many_jobs(family: str) -> list[str]:
    result = detsched.solve(instance(family, _MANY_JOBS, 0), time_limit=SECONDS)
    return [result.status, f"{result.seconds:.1f}"]


def every_field(seeds: int, families: Iterable[str] = FAMILIES) -> str:
    def rows() -> Iterator[list[str]]:
        for family in families:
            proofs, _ = isolated(_proofs, family, min(seeds, _MOST_SEEDS))
            many, peak = isolated(_many_jobs, family)
            yield [family, *proofs, *many, peak]

    few = ["Jobs", f"Proved in {SECONDS} s", "Median seconds", "Worst seconds"]
    many = [f"Status at {_MANY_JOBS:,} jobs", f"Seconds of {SECONDS}", "MB"]
    return table(["Family", *few, *many], rows())
