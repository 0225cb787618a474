"""A problem of the user's own, stated in formulas.

| Module | What it holds |
|---|---|
| `definition`, `statement` | The formulas without jobs; the same with ranges and assumptions |
| `instance`, `job` | `Custom`: the formulas with jobs |
| `columns`, `item_columns` | Columns of lists, groups and predecessors; a list as p1, p2, ... |
| `machine_lists` | Which lists need an item for each machine or stage |
| `structure` | Which arrangements of the jobs are schedules |
| `evaluator` | The value of a schedule, stated plainly |
| `trace`, `long_clock` | The same value for long schedules, quickly |
| `timetable` | A schedule's times, for tables and charts |
| `growth`, `rounding` | Whether exact values would grow too long, and how they are then rounded |
| `transitions` | What placing a job does, as the searches, bounds, models and prover read it |
| `assumptions`, `rule` | Conditions on an instance's numbers; sorting keys |
| `signs`, `slips` | Which numbers `check` lets be 0; hints that an instance is not as meant |
"""

from detsched.problems.custom.definition import Definition
from detsched.problems.custom.evaluator import RunState, ScheduleEvaluator
from detsched.problems.custom.instance import Custom

__all__ = ["Custom", "Definition", "RunState", "ScheduleEvaluator"]
