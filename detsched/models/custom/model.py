"""The positional formulation: each machine is a row of slots, and each slot makes one move."""

from collections.abc import Sequence
from itertools import combinations, pairwise

from gmpy2 import mpq

from detsched.models.custom import cuts
from detsched.models.custom.export_error import export_error
from detsched.models.custom.linearity import POSITIONAL_FEATURES, why_no_model
from detsched.models.custom.moves import (
    ENTRIES_A_MOVE,
    NO_JOB,
    Move,
    Step,
    Table,
    least_by_kind,
    least_by_position,
    list_moves,
    states_after,
    trimmed,
)
from detsched.models.custom.places import Handles, in_machine_order, opener_rank, order_machines
from detsched.models.custom.regions import ONE, ZERO, State, constant
from detsched.models.custom.slots import Numbers, Slot, has_few_steps, may_be_whole
from detsched.models.formulation import Brief, Formulation, Legend, numbered
from detsched.models.program import Number, Program, Terms, added, check_size, scaled
from detsched.problems import Custom, Layout, Refusal, Runs
from detsched.problems.arithmetic import rational_gcd
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.formulas import Interval, Line, never_falls


class PositionalModel(Formulation):
    """In exact numbers its solutions are the schedules, at their true values. So only an engine's
    rounding makes it a relaxation.

    Both levels break symmetry. The plain one merges identical jobs into a *kind* and orders the
    machines. The strong one also orders the batches, where their order does not matter.
    """

    def __init__(self, instance: Custom, brief: Brief) -> None:
        reason = instance.transitions.why_unsupported(POSITIONAL_FEATURES)
        if reason := reason or why_no_model(instance):
            raise Refusal(reason)
        self._instance, system, jobs = instance, instance.transitions, len(instance)
        self._system, self._reduced = system, brief.level != "unreduced"
        self._kinds = system.identical_jobs if self._reduced else [[j] for j in range(jobs)]
        self._kind_of = {job: kind for kind, members in enumerate(self._kinds) for job in members}
        counts = list(map(len, self._kinds))
        every_move = list_moves(system, self._kinds)
        table: Table = every_move
        if brief.ceiling is not None:
            table = trimmed(table, system, counts, brief.ceiling)

        unit = rational_gcd(
            move.cost.unit(move.region.lattice) for moves in table for move in moves
        )
        self.grid = ZERO, unit if unit else ONE
        self.program = Program()
        whole = may_be_whole(brief) and has_few_steps(table, system.summed, unit)
        self._numbers = Numbers(self.program, whole)
        self._machines = self._add_machines(table)
        self._slots = [slot for slots in self._machines for slot in slots]
        self._use_every_job(counts)
        if system.summed:
            self._minimise_sum()
        else:
            self._minimise_largest(table)
        known = instance.value(instance.any_runs()) if brief.ceiling is None else brief.ceiling
        self.reference = known - self.program.constant
        self._best: mpq | None = None
        """The least value of the schedules that were cut off."""
        if brief.for_export and not self._numbers.whole:
            error = export_error(every_move, self._machines, system.summed)
            # No solution costs less than the constant, and the optimum is at most what is known.
            self.error = error and min(error, self.reference)

        self._orders_batches = brief.level == "strong" and _batches_commute(system)
        if self._orders_batches:
            _order_batches(self.program, self._slots, len(counts))
        holds = [[slot.holds for slot in slots] for slots in self._machines]
        if self._reduced:
            order_machines(self.program, holds, len(counts))
        else:
            self._handles = Handles(self.program, system.layout, holds, jobs)
            self.placed = self._handles.placed
            self.add_ranks(*self._handles.slot_numbers())

    def _add_machines(self, table: Table) -> list[list[Slot]]:
        numbers, jobs = self._numbers, len(self._instance)
        if self._system.layout is Layout.MACHINES:
            table = _with_empty_moves(table)
        # Ordered by falling number of jobs, the second machine has at most half of them.
        lengths = [
            jobs // number if self._reduced else jobs
            for number in range(1, min(self._system.machines, jobs) + 1)
        ]
        check_size(ENTRIES_A_MOVE * sum(len(moves) for n in lengths for moves in table[:n]))
        machines = [
            [Slot(numbers, f"{number}_{at}", moves) for at, moves in enumerate(table[:length])]
            for number, length in enumerate(lengths)
        ]
        for slots in machines:
            for earlier, slot in pairwise(slots):
                slot.follow(earlier)
                self._stay_empty(earlier, slot)
                if self._system.layout is Layout.BATCHES and "k" in self._system.uses:
                    self._count_places(earlier, slot)
        for one, following in pairwise(machines):
            self._stay_empty(one[0], following[0])
        return machines

    def _stay_empty(self, earlier: Slot, slot: Slot) -> None:
        if earlier.empty:
            self.program.at_least(slot.empty | scaled(earlier.empty, -1), 0)

    def _count_places(self, earlier: Slot, slot: Slot) -> None:
        """A job at place k of its batch follows one at place k − 1."""
        rows: dict[int, Terms] = {choice.move.place: {} for choice in slot.choices}
        for choice in slot.choices:
            rows[choice.move.place][choice.chosen] = -1
        for choice in earlier.choices:
            rows.get(choice.move.place + 1, {})[choice.chosen] = 1
        for place, row in rows.items():
            if place > 1:
                self.program.at_least(row, 0)

    def _use_every_job(self, counts: Sequence[int]) -> None:
        rows: list[Terms] = [{} for _ in counts]
        for slot in self._slots:
            for choice in slot.choices:
                if choice.move.kind != NO_JOB:
                    rows[choice.move.kind][choice.chosen] = 1
        for row, count in zip(rows, counts):
            self.program.equal(row, count)

    def _minimise_sum(self) -> None:
        """What each slot costs at the least goes to the constant, so no weight is negative."""
        for slot in self._slots:
            least = min(choice.move.cost.at(choice.corner) for choice in slot.choices)
            self.program.constant += least
            for choice in slot.choices:
                self.program.objective |= choice.terms(choice.move.cost.shifted(-least))

    def _minimise_largest(self, table: Table) -> None:
        program = self.program
        floor = max(least_by_kind(table).values())
        if self._system.layout is not Layout.MACHINES:
            floor = max(floor, *least_by_position(table))
        top = max(move.region.greatest(move.cost) for moves in table for move in moves)
        # No objective lies between two points of the grid.
        floor = self.round_up(floor)
        worst, unit = self._numbers.amount("worst", max(top - floor, ZERO), self.grid[1])
        program.constant, program.objective = floor, {worst: unit}
        for slot in self._slots:
            excess = added(
                choice.terms(choice.move.cost.shifted(-floor))
                for choice in slot.choices
                if choice.move.kind != NO_JOB
                and choice.move.region.greatest(choice.move.cost) > floor
            )
            if excess:
                self._numbers.not_negative({worst: unit} | scaled(excess, -1), leverage=1)

    def legend(self) -> Legend:
        variables = {
            "move_M_K_I": "1 if slot K of machine M makes its move I, as listed below",
            "clock_M_K_I": "when the machine is free before that move, from a corner of its range",
            "elapsed_M_K_I": "the same for the time since the run's first job started",
            "worst": "the largest cost, above a lower bound",
            "rounded": "always 0",
        }
        for slot in self._slots:
            for choice in slot.choices:
                kind, opens = choice.move.kind, choice.move.place == 1
                meaning = f"one of the jobs J {kind}" + (", first in its run" if opens else "")
                name = self.program.variables[choice.chosen].name
                variables[name] = "no job" if kind == NO_JOB else meaning
        return Legend(variables, {"J": numbered(self._kinds)})

    def encode(self, runs: Runs) -> dict[int, Number]:
        """Empty for a schedule that is left out for being worse than a known one."""
        runs = self._in_order(runs)
        counts_places = self._system.layout is not Layout.BATCHES or "k" in self._system.uses
        rows = [
            [
                (self._kind_of[job], place if counts_places else min(place, 2))
                for place, job in enumerate(run, 1)
            ]
            for run in runs
        ]
        if self._system.layout is Layout.BATCHES:
            rows = [[entry for row in rows for entry in row]]
        values: dict[int, Number] = {}
        for number, slots in enumerate(self._machines):
            row, state = rows[number] if number < len(rows) else [], State(self._system.start, ZERO)
            for at, slot in enumerate(slots):
                kind, place = row[at] if at < len(row) else (NO_JOB, at + 1)
                if (choice := slot.fitting(kind, place, state)) is None:
                    return {}
                values |= choice.values(state)
                state = choice.move.step.at(state)
        if not self._system.summed:
            [(worst, unit)] = self.program.objective.items()
            values[worst] = (self._instance.value(runs) - self.program.constant) / unit
        return values if self._reduced else values | self._handles.values(runs, self.rank)

    def _in_order(self, runs: Runs) -> Runs:
        """The equivalent schedule that the symmetry breaking leaves in the model."""
        if self._orders_batches:
            return sorted(runs, key=lambda run: self._kind_of[run[0]])
        if self._reduced and self._system.layout is Layout.MACHINES:
            return in_machine_order(runs, self._kind_of)
        return runs

    def decode(self, values: Sequence[int]) -> Runs:
        left = [members[::-1] for members in self._kinds]
        runs: Runs = []
        for slot in self._slots:
            move = slot.taken(values).move
            if move.kind != NO_JOB:
                if move.place == 1:
                    runs.append([])
                runs[-1].append(left[move.kind].pop())
        return runs

    def tighten(self, values: Sequence[int]) -> bool:
        """Cut off an engine's solution. Either tolerances let it make a move from a state outside
        that move's region, or it is a true schedule, which is no better than the incumbent.
        """
        value = self._instance.value(self.decode(values))
        best = self._best = value if self._best is None else min(self._best, value)
        program, machines = self.program, self._machines
        paths = [
            cuts.Path([slot.taken(values).move for slot in slots], self._system.start)
            for slots in machines
        ]
        for path in paths:
            if path.first_false is not None:
                cuts.forbid_false_move(program, machines, path, path.first_false)
        if not self._system.summed:
            for path in paths:
                for at, (move, cost) in enumerate(zip(path.moves, path.costs)):
                    if move.kind != NO_JOB and cost >= best:
                        cuts.forbid_cost(program, machines, path, at)
                        break
        elif sum(cost for path in paths for cost in path.costs) >= best:
            cuts.forbid_total(program, machines, paths)
        return False


def _with_empty_moves(table: Table) -> Table:
    """An empty slot takes any state, costs nothing, and passes on a state that the next takes."""
    boxes = [table[0][0].region, *map(states_after, table)]
    return [
        [*moves, Move(NO_JOB, place, box, Step(*map(constant, after.low)), Line(ZERO, ZERO))]
        for place, (moves, (box, after)) in enumerate(zip(table, pairwise(boxes)), 1)
    ]


def _batches_commute(system: TransitionSystem) -> bool:
    """Whether a batch takes as long wherever it runs, and only the last end counts."""
    costs = {system.job_cost(job) for job in range(len(system.rows))}
    return (
        system.layout is Layout.BATCHES
        and not (system.summed or system.releases or "t" in system.uses)
        and len(costs) == 1
        and never_falls(costs.pop(), "C", {"C": Interval(system.start)})
    )


def _order_batches(program: Program, slots: Sequence[Slot], kinds: int) -> None:
    """Symmetry breaking: by the rising kind of the first job."""
    ranks = {slot: opener_rank(slot.holds, kinds) for slot in slots}
    for one, later in combinations(slots, 2):
        # A slot that opens no batch counts as the highest here, and as the lowest later.
        highest = scaled(one.chosen(lambda move: move.place > 1), kinds)
        program.at_least(highest | ranks[one] | scaled(ranks[later], -1), 0)
