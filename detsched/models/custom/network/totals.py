"""The objective of the network model: a piecewise-linear formula in sums and maxima of the costs.

The totals are the state of one last node, whose moves are the formula's linear cells. If it has
only one, the sums are not part of that state: each move's costs go straight into the objective.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from gmpy2 import mpq

from detsched.models.custom.cells import Cutter
from detsched.models.custom.network.flows import Choice, Flow, Path, add_choice
from detsched.models.custom.network.graph import Builder, Move
from detsched.models.custom.network.zones import Extent, Form, Zone, constant, hull, variable
from detsched.models.custom.regions import ZERO
from detsched.models.custom.slots import Numbers
from detsched.models.program import Number, Terms, added, ones, scaled
from detsched.problems.arithmetic import rational_gcd
from detsched.problems.custom.transitions.system import TransitionSystem
from detsched.problems.formulas import Combine, Interval, never_falls, variables

_NOTHING = Extent(ZERO, ZERO, ZERO)

_Rivals: TypeAlias = list[tuple[Choice, Form]]
"""Choices of which at most one is made, each with its cost."""


class Totals:
    """What the networks allow each term's total to be, and the objective's cells over that."""

    def __init__(
        self, system: TransitionSystem, built: Builder, kinds: Sequence[Sequence[int]]
    ) -> None:
        self._system, self._built, self._kinds = system, built, kinds
        self.names = [name for name in system.costs if name in variables(system.objective)]
        self.sums = {name for name in self.names if system.costs[name].combine is Combine.SUM}
        self.zone = Zone({name: self._total(name) for name in self.names})
        forms = {name: variable(name) for name in self.names}
        found = Cutter[Zone, Form](constant).cells(system.objective, forms, self.zone)
        self.cells = [(zone, function) for zone, function in found if function is not None]
        self.may_be_undefined = len(self.cells) < len(found)
        self.weights = (
            dict(self.cells[0][1].weights) if len(found) == len(self.cells) == 1 else None
        )
        """Each total's weight, if the objective is linear. One that it leaves out has none."""
        box = {name: Interval(low, high) for name, (low, high, _) in self.zone.box.items()}
        self.bottlenecks = {
            name
            for name in self.names
            if name not in self.sums and never_falls(system.objective, name, box)
        }
        """The maxima of which less is never worse. For those, a bound from below is enough."""
        self.unit = rational_gcd(zone.unit(function) for zone, function in self.cells)

    def _of_jobs(self, name: str) -> list[Extent]:
        """What each job can add to the total."""
        return [
            self._built.costs.get((name, kind), _NOTHING)
            for kind, members in enumerate(self._kinds)
            for _ in members
        ]

    def _total(self, name: str) -> Extent:
        extents, may_reject = self._of_jobs(name), self._system.structure.may_reject
        if name not in self.sums:
            whole = hull([*extents, _NOTHING] if may_reject else extents)
            return whole if may_reject else whole._replace(low=max(low for low, _, _ in extents))
        lows, highs, steps = zip(*(hull([x, _NOTHING]) if may_reject else x for x in extents))
        return Extent(sum(lows, ZERO), sum(highs, ZERO), rational_gcd(steps))

    def caps(self, ceiling: mpq) -> dict[str, mpq]:
        """The most that one job can cost in each term, if the formula is to stay within this."""
        if self.weights is None:
            return {}
        spare, caps = ceiling - self.zone.least(self.cells[0][1]), {}
        for name, weight in self.weights.items():
            if weight > 0:
                leasts = (low for low, _, _ in self._of_jobs(name))
                base = max(leasts) if name in self.sums else self.zone.box[name].low
                caps[name] = base + spare / weight
        return caps

    def price(self, move: Move) -> Form:
        """What a move adds to the objective directly."""
        total = constant(ZERO)
        for name, weight in (self.weights or {}).items():
            if name in self.sums and name in move.costs:
                total = total.plus(move.costs[name].times(weight))
        return total


class Objective:
    """The variables and rows of the totals. It sets the program's objective."""

    def __init__(
        self,
        numbers: Numbers,
        totals: Totals,
        flows: Sequence[Flow],
        one: int,
        parts: dict[str, int],
        no_job: int | None,
    ) -> None:
        """`one` is always 1. `no_job` is 1 if no job is scheduled, where that can be."""
        self._numbers, self._totals, self._flows = numbers, totals, flows
        self._one, self._no_job, program = one, no_job, numbers.program
        cells = totals.cells
        self._names = totals.names
        if totals.weights is not None:
            self._names = [name for name in totals.names if name not in totals.sums]
            box = {name: totals.zone.box[name] for name in self._names}
            cells = [(Zone(box), _without(cells[0][1], totals.sums))]
        self.cells = [
            (zone, add_choice(numbers, f"end_{at}", zone, function, parts))
            for at, (zone, function) in enumerate(cells)
        ]
        choices = [choice for _, choice in self.cells]
        program.equal(ones(choice.chosen for choice in choices) | {one: -1}, 0)
        priced = [(choice, function) for choice, (_, function) in zip(choices, cells)]
        program.constant = least = min((f.at(choice.corner) for choice, f in priced), default=ZERO)
        program.objective = added(choice.terms(f.shifted(-least)) for choice, f in priced)
        for flow in flows:
            terms, fixed = flow.objective()
            program.objective |= terms
            program.constant += fixed
        self._picks: dict[str, list[tuple[int, _Rivals]]] = {}
        for name in self._names:
            if name in totals.sums:
                costs = (_terms(rivals, ZERO) for rivals in self._rivals(name))
                numbers.zero(self._above(name, ZERO) | scaled(added(costs), -1))
            else:
                self._add_maximum(name)

    def _above(self, name: str, level: mpq) -> Terms:
        """A total, less a level."""
        return added(choice.terms(variable(name).shifted(-level)) for _, choice in self.cells)

    def _rivals(self, name: str) -> list[_Rivals]:
        """A machine pays once in each slot, or only when it stops."""
        found: dict[tuple[Flow, int | None], _Rivals] = {}
        for flow in self._flows:
            for move, choice in flow.choices.items():
                if name in move.costs:
                    slot = None if move.target is None else move.source.layer[0]
                    found.setdefault((flow, slot), []).append((choice, move.costs[name]))
        return list(found.values())

    def _add_maximum(self, name: str) -> None:
        """It is at least each cost. If more could help, it is also at most one that is picked."""
        numbers, program = self._numbers, self._numbers.program
        low, high, _ = self._totals.zone.box[name]
        groups, leverage = self._rivals(name), abs((self._totals.weights or {}).get(name, ZERO))
        if self._no_job is not None:
            groups.append([(Choice(self._no_job, {}, {}), constant(ZERO))])
        for rivals in groups:
            excess = added([self._above(name, low), scaled(_terms(rivals, low), -1)])
            numbers.not_negative(excess, leverage)
        if name in self._totals.bottlenecks:
            return
        picks = self._picks[name] = []
        for rivals in groups:
            pick = program.integer(f"pick_{len(self._picks) - 1}_{len(picks)}")
            picks.append((pick, rivals))
            program.at_least(ones(choice.chosen for choice, _ in rivals) | {pick: -1}, 0)
            reach = max(high - min(self._least(*rival) for rival in rivals), ZERO)
            unless_picked: Terms = {self._one: reach, pick: -reach}
            shortfall = scaled(self._above(name, high), -1)
            numbers.not_negative(added([shortfall, _terms(rivals, high), unless_picked]), leverage)
        program.equal(ones(pick for pick, _ in picks) | {self._one: -1}, 0)

    def _least(self, choice: Choice, cost: Form) -> mpq:
        terms, all_variables = choice.terms(cost), self._numbers.program.variables
        falls = (
            min(w * all_variables[at].upper, 0) for at, w in terms.items() if at != choice.chosen
        )
        return cost.at(choice.corner) + sum(falls)

    def values(self, paths: Sequence[Path]) -> Mapping[int, Number] | None:
        """The variables' values on these paths. None if the totals lie in no cell."""
        totals: dict[str, mpq] = {}
        values: dict[int, Number] = {}
        for name in self._names:
            costs = {
                flow.choices[move].chosen: move.costs[name].at(state)
                for flow, path in zip(self._flows, paths)
                for move, state in path
                if name in move.costs
            }
            if name in self._totals.sums:
                totals[name] = sum(costs.values(), ZERO)
                continue
            totals[name] = max(costs.values(), default=ZERO)
            largest = max(costs, key=costs.__getitem__, default=self._no_job)
            for pick, rivals in self._picks.get(name, ()):
                values[pick] = int(any(choice.chosen == largest for choice, _ in rivals))
        choice = next((choice for zone, choice in self.cells if totals in zone), None)
        return choice and values | choice.values(totals)


def _terms(rivals: _Rivals, level: mpq) -> Terms:
    """The cost of the one that is chosen less a level, or 0 if none is."""
    return added(choice.terms(cost.shifted(-level)) for choice, cost in rivals)


def _without(function: Form, names: set[str]) -> Form:
    weights = tuple(entry for entry in function.weights if entry[0] not in names)
    return Form(weights, function.constant)
