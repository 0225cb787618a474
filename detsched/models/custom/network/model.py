"""The network formulation: a flow for each machine, and the rows that tie the flows to the jobs."""

import json
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise

from gmpy2 import mpq

from detsched.incumbent import EngineFault
from detsched.models.custom.faults import FaultSearch
from detsched.models.custom.linearity import why_no_model
from detsched.models.custom.moves import NO_JOB
from detsched.models.custom.network import cuts
from detsched.models.custom.network.export_error import export_error
from detsched.models.custom.network.flows import Flow, Path
from detsched.models.custom.network.graph import Builder, Move
from detsched.models.custom.network.recipe import Recipe
from detsched.models.custom.network.totals import Objective, Totals
from detsched.models.custom.network.zones import State
from detsched.models.custom.places import Handles, in_machine_order, order_machines
from detsched.models.custom.regions import ZERO
from detsched.models.custom.slots import MOST_STEPS, Numbers, may_be_whole
from detsched.models.formulation import Brief, Formulation, Legend, numbered
from detsched.models.program import Condition, Number, Program, added, check_size, ones, scaled
from detsched.problems import Custom, Layout, Refusal, Runs
from detsched.problems.arithmetic import classes, common_unit


class NetworkModel(Formulation):
    """In exact numbers its solutions are the schedules that meet the requirements, at their true
    values. So only an engine's rounding makes it a relaxation.

    Both levels merge identical jobs into a *kind*, and order identical machines.
    """

    def __init__(self, instance: Custom, brief: Brief) -> None:
        if reason := why_no_model(instance):
            raise Refusal(reason)
        system = self._system = instance.transitions
        self._instance, self._reduced = instance, brief.level != "unreduced"
        self._kinds = _kinds(instance) if self._reduced else [[job] for job in system.jobs]
        self._kind_of = {job: kind for kind, members in enumerate(self._kinds) for job in members}
        self._penalties = [system.penalties[m[0]] for m in self._kinds if system.penalties]
        self._are_alike = system.layout is Layout.MACHINES and not system.structure.machines_differ
        self._recipe, self._faults = Recipe(system), FaultSearch(system, self._kinds)
        every_move, every_total = self._every_schedule()
        self._built, self._totals = self._narrowed(every_move, every_total, brief.ceiling)
        self.grid = ZERO, common_unit([self._totals.unit, *self._penalties])
        self.may_be_empty = brief.ceiling is None

        self._state(whole=may_be_whole(brief) and self._has_few_steps())
        if self._numbers.whole and not self._has_small_weights():
            self._state(whole=False)
        known = brief.ceiling
        if known is None and (runs := system.structure.any_runs()) is not None:
            # Even a schedule that breaks a requirement shows the size of the objective.
            known = instance.value(runs)
        self.reference = ZERO if known is None else known - self.program.constant
        if brief.for_export and not self._numbers.whole:
            # Without a schedule, not even the size of the optimum is known.
            self.error = (
                None if self.may_be_empty else export_error(every_move, self._flows, every_total)
            )
        if not self._reduced:
            slots, jobs = [flow.slots for flow in self._flows], len(instance)
            self._handles = Handles(self.program, system.layout, slots, jobs, self.rejected)
            self.placed = self._handles.placed
            self.add_ranks(*self._handles.slot_numbers())

    def _every_schedule(self) -> tuple[Builder, Totals]:
        """A fault counts even in a schedule that is poor or breaks a requirement."""
        built = Builder(self._recipe, self._kinds, self._faults)
        totals = Totals(self._system, built, self._kinds)
        if totals.may_be_undefined:
            self._faults.about_the_objective("the objective may have no value")
        return built, totals

    def _narrowed(
        self, built: Builder, totals: Totals, ceiling: mpq | None
    ) -> tuple[Builder, Totals]:
        """Without the moves that break a requirement, or that alone break the ceiling."""
        system = self._system
        gains = sum((min(penalty, ZERO) for penalty in system.penalties or ()), ZERO)
        caps = {} if ceiling is None else totals.caps(ceiling - gains)
        binding = (name in caps and x.high > caps[name] for (name, _), x in built.costs.items())
        if not (system.guards or any(binding)):
            return built, totals
        built = Builder(self._recipe, self._kinds, self._faults, caps)
        return built, Totals(system, built, self._kinds)

    def _has_few_steps(self) -> bool:
        zones = {move.source for network in self._built.networks for move in network.moves}
        extents = (extent for vertex in zones for extent in vertex.zone.box.values())
        return all(high - low <= MOST_STEPS * step for low, high, step in extents)

    def _has_small_weights(self) -> bool:
        program = self.program
        weights = (weight for row in program.rows for weight in row.terms.values())
        return all(-MOST_STEPS <= weight <= MOST_STEPS for weight in weights)

    def _state(self, whole: bool) -> None:
        """Write the program afresh, with times that are whole numbers of steps or real ones."""
        program = self.program = Program()
        numbers = self._numbers = Numbers(program, whole)
        self._one = program.integer("always", lower=1)
        self._parts: dict[str, int] = {}
        self._flows = list(self._add_flows())
        for flow in self._flows:
            flow.conserve(self._one)
        if self._are_alike and self._reduced:
            order_machines(program, [flow.slots for flow in self._flows], len(self._kinds))
        for one, following in pairwise(self._flows) if self._are_alike else ():
            program.at_least(following.unused | scaled(one.unused, -1), 0)
        self._use_every_job()
        self._keep_to_structure()
        no_job = None
        if self.rejected:
            no_job = program.reaches(ones(self.rejected), len(self._instance))
        self._objective = Objective(
            numbers, self._totals, self._flows, self._one, self._parts, no_job
        )
        program.objective |= {at: x for at, x in zip(self.rejected, self._penalties) if x}

    def _add_flows(self) -> Iterator[Flow]:
        networks, jobs = self._built.networks, len(self._instance)
        if self._are_alike:
            networks = networks * min(self._system.machines, jobs)
        entries = 0
        for number, network in enumerate(networks):
            # Ordered by falling number of jobs, the second machine has at most half of them.
            length = jobs // (number + 1) if self._are_alike and self._reduced else jobs
            flow = Flow(self._numbers, number, network, length, self._totals.price, self._parts)
            check_size(entries := entries + sum(move.entries for move in flow.choices))
            yield flow

    def _use_every_job(self) -> None:
        program, slots = self.program, [slot for flow in self._flows for slot in flow.slots]
        self.rejected = [
            program.integer(f"rejected_{kind}", len(self._kinds[kind]))
            for kind in range(len(self._penalties))
        ]
        for kind, members in enumerate(self._kinds):
            row = added(slot.job.get(kind, {}) for slot in slots)
            row |= ones(self.rejected[kind : kind + 1])
            program.equal(row | {self._one: -len(members)}, 0)

    def _keep_to_structure(self) -> None:
        """Precedence, groups and the limit on batches, all of which have one machine."""
        program, structure, slots = self.program, self._system.structure, self._flows[0].slots
        held = [[slot.job.get(kind, {}) for slot in slots] for kind in range(len(self._kinds))]
        sizes = [sum(map(len, row)) for row in held]
        check_size(len(slots) * sum(sizes[self._kind_of[job]] for job, _ in structure.pairs))
        for pair in structure.pairs:
            first, second = (held[self._kind_of[job]] for job in pair)
            for at in range(len(slots)):
                program.at_most(added([*second[: at + 1], *first[at:]]), 1)
        if self._system.layout is not Layout.BATCHES:
            return
        opened = [added(slot.opener.get(kind, {}) for slot in slots) for kind in range(len(held))]
        if structure.groups is not None:
            for kinds in classes([structure.groups[m[0]] for m in self._kinds]).values():
                program.at_most(added(opened[kind] for kind in kinds), 1)
        elif structure.most_runs < len(slots):
            program.at_most(added(opened), structure.most_runs)

    def legend(self) -> Legend:
        variables = {
            "always": "always 1",
            "move_M_K_I": "1 if slot K of machine M makes its move I, as listed below",
            "move_end_I": "1 if the totals lie in the objective's linear piece I",
            "state_M_K_I_V": "the quantity V before that move, from a corner of its range",
            "state_end_I_V": "the same for a total",
            "pick_T_I": "1 for the slot that attains a maximum T, if a larger one could help",
            "rejected_J": "how many of the jobs J are left out",
            "flag_0": "1 if all of them are",
        }
        terms = {term: f"the total of term {at}" for at, term in enumerate(self._system.costs)}
        for name, part in self._parts.items():
            variables[f"V {part}"] = json.dumps(terms.get(name, name))
        for flow in self._flows:
            for move, choice in flow.choices.items():
                variables[self.program.variables[choice.chosen].name] = _meaning(move)
        return Legend(variables, {"J": numbered(self._kinds)})

    def encode(self, runs: Runs) -> dict[int, Number]:
        """Empty for a schedule that breaks a requirement, or is worse than a known one."""
        if self._are_alike and self._reduced:
            runs = in_machine_order(runs, self._kind_of)
        rows = [[(self._kind_of[job], at == 0) for at, job in enumerate(run)] for run in runs]
        if self._system.layout is Layout.BATCHES:
            rows = [[entry for row in rows for entry in row]]
        paths, values = [], dict[int, Number]()
        for number, flow in enumerate(self._flows):
            if (path := _path_of(flow, rows[number] if number < len(rows) else [])) is None:
                return {}
            paths.append(path)
            for move, state in path:
                values |= flow.choices[move].values(state)
        if (totals := self._objective.values(paths)) is None:
            return {}
        values |= totals
        for job in self._instance.rejected(runs):
            rejected = self.rejected[self._kind_of[job]]
            values[rejected] = values.get(rejected, 0) + 1
        return values if self._reduced else values | self._handles.values(runs, self.rank)

    def _paths(self, values: Sequence[int]) -> list[Path]:
        paths = [path for flow in self._flows if (path := flow.taken(values))]
        if len(paths) < len(self._flows):
            raise EngineFault("its solution is no path through the network")
        return paths

    def decode(self, values: Sequence[int]) -> Runs | None:
        left = [members[::-1] for members in self._kinds]
        runs: Runs = []
        for path in self._paths(values):
            runs.append([])
            for move, _ in path[:-1]:
                if move.ends_slot:
                    if move.opens and runs[-1]:
                        runs.append([])
                    runs[-1].append(left[move.kind].pop())
        runs = self._instance.tidy(runs)
        return runs if self._instance.allows(runs) else None

    def tighten(self, values: Sequence[int]) -> bool:
        """Cut off an engine's solution, whose schedule breaks a requirement or is no better than
        the incumbent. Tolerances may have let it make a move from outside that move's zone.
        """
        paths = self._paths(values)
        false_moves = list(filter(None, map(cuts.false_move, self._flows, paths)))
        if false_moves:
            # Otherwise the same schedule would come back, with one false move after another.
            same_schedule = chain.from_iterable(map(cuts.same_jobs, self._flows, paths))
            for conditions in (*false_moves, list(same_schedule)):
                self.program.forbid(conditions)
        elif self.decode(values) is None:
            raise EngineFault("its model holds a schedule that breaks a requirement")
        else:
            as_costly = cuts.as_costly(self._flows, paths, self._totals)
            self.program.forbid([*as_costly, *self._same_penalties(values)])
        return False

    def _same_penalties(self, values: Sequence[int]) -> Iterator[Condition]:
        """Conditions under which the rejected jobs cost no less than in this solution."""
        for penalty, kinds in classes(self._penalties).items():
            sign = (penalty > 0) - (penalty < 0)
            terms = {self.rejected[kind]: sign for kind in kinds}
            yield terms, sum(sign * values[at] for at in terms)


def _kinds(instance: Custom) -> list[list[int]]:
    """The classes of identical jobs. A job of a precedence pair has rows of its own."""
    paired = {job for pair in instance.structure.pairs for job in pair}
    others = ([j for j in kind if j not in paired] for kind in instance.transitions.identical_jobs)
    return sorted([*filter(None, others), *([job] for job in paired)])


def _path_of(flow: Flow, row: Sequence[tuple[int, bool]]) -> Path | None:
    """The path on which each slot has its kind of job, which opens a run or does not."""

    def fits(move: Move, state: State) -> bool:
        slot = move.source.layer[0]
        wanted = row[slot] if slot < len(row) else (NO_JOB, False)
        return (move.kind, move.opens) == wanted and state in move.zone

    return flow.follow(fits)


def _meaning(move: Move) -> str:
    if move.kind == NO_JOB:
        return "no job"
    if move.source.layer[1]:
        return "a further step of the same job"
    return f"one of the jobs J {move.kind}" + (", first in its run" if move.opens else "")
