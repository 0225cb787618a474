"""The nodes and moves of the network model, read off the transition system slot by slot.

The cells of a job's assignments multiply: three stages with four cells each would make 64 moves.
So where they grow too many, the cells found so far meet in an *inner* node, from which the rest of
the job's transition goes on. A slot may thus take several moves.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from detsched.models.custom.cells import Cutter
from detsched.models.custom.faults import FaultSearch
from detsched.models.custom.moves import NO_JOB
from detsched.models.custom.network.recipe import Assignment, Recipe, Role, updated
from detsched.models.custom.network.zones import Extent, Form, Zone, constant, hull, variable
from detsched.models.custom.regions import ZERO
from detsched.models.program import check_size
from detsched.problems import Layout, Refusal
from detsched.problems.custom.transitions.transition import CLOCK, END
from detsched.problems.errors import quoted
from detsched.problems.formulas import (
    BATCH,
    MACHINE,
    Combine,
    Name,
    TooLarge,
    variables,
    within_limit,
)

# One move for each cell is the tightest model. Past this many, its size costs more than that gains.
_MOST_BRANCHES = 8
# A variable stands in the row for its range, and in two rows at each end of its move.
_ENTRIES_A_VARIABLE = 5

_Names: TypeAlias = dict[str, Form]


@dataclass(eq=False)
class Vertex:
    """A node of the network."""

    layer: tuple[int, int]
    """Its slot, and how many moves the slot's job has made so far."""
    zone: Zone = field(init=False)
    """A box that holds every continuous state that can arrive."""
    moves: list["Move"] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Move:
    """From any state in `zone`, a job of this kind takes `step`. With no job, the machine stops."""

    source: Vertex
    target: Vertex | None
    kind: int
    opens: bool
    """Whether the job is the first of its run."""
    zone: Zone
    step: Mapping[str, Form]
    costs: Mapping[str, Form]
    """What it adds to each term of the objective, or raises it to."""

    @property
    def entries(self) -> int:
        """About how many coefficients it adds to the model."""
        return _ENTRIES_A_VARIABLE * (1 + len(self.zone.box))

    @property
    def ends_slot(self) -> bool:
        return self.target is not None and self.target.layer[1] == 0


class Network(NamedTuple):
    root: Vertex
    moves: list[Move]
    """By rising layer. Each lies on a path from the root to a stop."""


class _Mode(NamedTuple):
    """What tells the nodes of a slot apart."""

    discrete: tuple[mpq, ...]
    group: int | None = None
    batches: int = 0
    """How many there are so far, if a limit on them matters to the formulas."""


@dataclass
class _Arrivals:
    vertex: Vertex
    used: int
    """A bit for each job that every path to it holds. A kind's jobs are used in their order."""
    moves: list[Move] = field(default_factory=list)


_Branch: TypeAlias = tuple[Zone, _Names]


class Builder:
    """Given `caps`, it leaves out what breaks a requirement, or costs more than its term's cap.

    Given none it keeps every schedule, and turns to `faults` if a zone holds a state that would put
    the instance outside its problem.
    """

    def __init__(
        self,
        recipe: Recipe,
        kinds: Sequence[Sequence[int]],
        faults: FaultSearch,
        caps: Mapping[str, mpq] | None = None,
    ) -> None:
        system = self._system = recipe.system
        self._recipe, self._kinds, self._faults, self._caps = recipe, kinds, faults, caps
        self._cutter = Cutter[Zone, Form](constant)
        self._discrete = [name for name in system.state if name not in recipe.continuous]
        # A machine's last job ends latest, so the makespan is charged when the machine stops.
        self._at_stop = [
            name for name, cost in system.costs.items() if cost == (Name(END), Combine.MAX)
        ]
        self.has_breaks = False
        """Whether some formula or requirement changes its branch within a node's box."""
        self._moves: list[Move] = []
        self._entries = [0, 0]
        """The size of the earlier slots, and of this one so far."""
        self._extents: dict[tuple[str, int], set[Extent]] = {}
        self.networks: list[Network] = []
        """One for each machine if they differ, and otherwise one for all."""
        machines = system.machines if system.structure.machines_differ else 1
        for machine in range(machines):
            self.networks.append(self._network(machine))
            # The other machines' networks will be about as large.
            check_size(sum(self._entries) * machines // (machine + 1))
        self.costs = {key: hull(extents) for key, extents in self._extents.items()}
        """For each term of the objective and each kind, what such a job can cost."""

    def _network(self, machine: int) -> Network:
        system, first = self._system, len(self._moves)
        initial = system.initial | {MACHINE: mpq(machine + 1)}
        root = Vertex((0, 0))
        starts = ((name, initial[name]) for name in self._recipe.continuous)
        root.zone = Zone({name: Extent(start, start, abs(start)) for name, start in starts})
        layer = {_Mode(tuple(initial[name] for name in self._discrete)): _Arrivals(root, 0)}
        may_stop_early = system.structure.may_reject or system.machines > 1
        for slot in range(len(system.jobs) + 1):
            following: dict[_Mode, _Arrivals] = {}
            self._entries = [sum(self._entries), 0]
            for mode, node in layer.items():
                if may_stop_early or slot == len(system.jobs):
                    costs = dict.fromkeys(self._at_stop if slot else (), variable(CLOCK))
                    self._add(Move(node.vertex, None, NO_JOB, False, node.vertex.zone, {}, costs))
                if slot < len(system.jobs):
                    self._leave(mode, node, following)
            for node in following.values():
                node.vertex.zone = _box_after(node.moves)
            layer = following
        return _without_dead_ends(root, self._moves[first:])

    def _add(self, move: Move) -> Move:
        self._moves.append(move)
        self._entries[1] += move.entries
        # Later slots seldom have fewer moves, so a model that is too large shows early.
        slots_left = max(len(self._system.jobs) - move.source.layer[0], 1)
        check_size(self._entries[0] + self._entries[1] * slots_left)
        return move

    def _leave(self, mode: _Mode, node: _Arrivals, following: dict[_Mode, _Arrivals]) -> None:
        """Add the moves of each job that can come next, and the nodes that they lead to."""
        slot = node.vertex.layer[0]
        for kind, members in enumerate(self._kinds):
            if (job := next((job for job in members if not node.used >> job & 1), None)) is None:
                continue
            for opens, during in self._ways_in(mode, job, slot):
                names = self._state(mode, node.vertex, new_batch=opens and slot > 0)
                source, branches = self._place(node.vertex, kind, opens, names)
                for zone, values in branches:
                    discrete = tuple(values[updated(name)].constant for name in self._discrete)
                    fresh = _Arrivals(Vertex((slot + 1, 0)), used=-1)
                    target = following.setdefault(during._replace(discrete=discrete), fresh)
                    target.used &= node.used | 1 << job
                    step = {name: values[updated(name)] for name in self._recipe.continuous}
                    costs = self._charged(kind, zone, values)
                    move = Move(source, target.vertex, kind, opens, zone, step, costs)
                    target.moves.append(self._add(move))

    def _ways_in(self, mode: _Mode, job: int, slot: int) -> Iterator[tuple[bool, _Mode]]:
        """Whether the job opens a run, for each way that it may join, and the run's mode."""
        system, structure = self._system, self._system.structure
        group = None if structure.groups is None else structure.groups[job]
        if slot and group == mode.group:
            yield False, mode
        may_open = system.layout is Layout.BATCHES and (group is None or group != mode.group)
        if not slot or (may_open and mode.batches < structure.most_runs):
            counts = BATCH in system.state and structure.most_runs < len(system.jobs)
            yield True, mode._replace(group=group, batches=mode.batches + counts)

    def _state(self, mode: _Mode, vertex: Vertex, new_batch: bool) -> _Names:
        names = {name: variable(name) for name in self._recipe.continuous}
        names |= zip(self._discrete, map(constant, mode.discrete))
        if not new_batch:
            return names
        # The model has no move for opening a batch: its first job does that.
        opened = {}
        for name, each in self._system.state.items():
            ((_, function),) = self._cutter.cells(each.in_next_batch, names, vertex.zone)
            assert function is not None, "opening a batch is linear throughout"
            opened[name] = function
        return opened

    def _charged(self, kind: int, zone: Zone, values: _Names) -> _Names:
        for name in self._system.costs:
            self._extents.setdefault((name, kind), set()).add(zone.extent(values[name]))
        return {name: values[name] for name in self._system.costs if name not in self._at_stop}

    def _place(
        self, source: Vertex, kind: int, opens: bool, names: _Names
    ) -> tuple[Vertex, list[_Branch]]:
        """The cells in which a job's transition ends, and the node whose box they divide."""
        job = self._kinds[kind][0]
        assignments, branches = self._recipe.of_job(job), [(source.zone, names)]
        for at, assignment in enumerate(assignments):
            further = [part for each in branches for part in self._assign(job, assignment, *each)]
            if len(further) > max(_MOST_BRANCHES, len(branches)) and len(branches) > 1:
                live = {name for later in assignments[at:] for name in variables(later.tree)}
                live |= {*self._system.costs, *map(updated, self._system.state)}
                source, names = self._meet(source, kind, opens, branches, live)
                further = list(self._assign(job, assignment, source.zone, names))
            branches = further
        return source, branches

    def _meet(
        self, source: Vertex, kind: int, opens: bool, branches: list[_Branch], live: set[str]
    ) -> tuple[Vertex, _Names]:
        """An inner node for these cells. Its state is whatever the rest of the job will read."""
        slot, part = source.layer
        inner, names = Vertex((slot, part + 1)), branches[0][1]
        carried = [name for name in names if name in live and name in self._recipe.varying]
        steps = ((zone, {name: values[name] for name in carried}) for zone, values in branches)
        moves = [self._add(Move(source, inner, kind, opens, *each, {})) for each in steps]
        inner.zone = _box_after(moves)
        fixed = {name: names[name] for name in names if name not in self._recipe.varying}
        return inner, fixed | {name: variable(name) for name in carried}

    def _assign(
        self, job: int, assignment: Assignment, zone: Zone, names: _Names
    ) -> Iterator[_Branch]:
        name, tree, role, source = assignment
        cells = self._cutter.cells(tree, names, zone)
        self.has_breaks |= len(cells) > 1
        for part, function in cells:
            kept: Zone | None = part
            if function is None:
                self._doubt(job, f"no value in its {source}")
                if role is not Role.UPDATE:
                    continue
                # No schedule reads it, so any value will do.
                function = constant(ZERO)
            elif role is Role.LENGTH:
                if part.least(function) < 0:
                    self._doubt(job, f"a negative {source}")
                kept = part.above(function)
            elif role is Role.GUARD:
                kept = None if self._caps is None or not function.constant else part
            elif self._caps and name in self._caps:
                kept = part.below(function.shifted(-self._caps[name]))
            if kept:
                yield kept, names | {name: function}
        if role is Role.GUARD and self._caps is None:
            yield zone, names

    def _doubt(self, job: int, fault: str) -> None:
        if self._caps is None:
            job_id = quoted(self._system.evaluator.ids[job])
            self._faults.about_a_job(f"job {job_id} may have {fault}")


def _box_after(moves: Sequence[Move]) -> Zone:
    box = {
        name: hull(move.zone.extent(move.step[name]) for move in moves) for name in moves[0].step
    }
    try:
        for extent in box.values():
            for number in extent:
                within_limit(number, "the clock")
    except TooLarge as error:
        raise Refusal(str(error)) from None
    return Zone(box)


def _without_dead_ends(root: Vertex, moves: Sequence[Move]) -> Network:
    """Each node gets those of its moves after which the machine can still come to a stop."""
    kept = []
    for move in sorted(moves, key=lambda move: move.source.layer)[::-1]:
        if move.target is None or move.target.moves:
            move.source.moves.append(move)
            kept.append(move)
    return Network(root, kept[::-1])
