"""A moment in a schedule of any instance, in unknowns: what every step may take for granted.

The machine is free at time t, and the jobs that are `next_up` fill the positions from k on. The
jobs before and after them appear only through their number and their aggregates.
"""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import NamedTuple

from gmpy2 import mpq

from detsched.problems.custom.transitions.transition import CLOCK, END, POSITION, START
from detsched.problems.formulas import (
    Aggregate,
    Formula,
    Gather,
    Name,
    Node,
    is_about_pairs,
    to_text,
)
from detsched.proofs.encoding import Encoder, Lookup, Term
from detsched.proofs.rule import Rule, jumps_on_rounded_value
from detsched.proofs.script import ONE, ZERO, Script, all_of, call, implies, numeral, symbol

_PARAMETERS = "p"
_EXTREMES = {Gather.MAX_ALL: ">=", Gather.MIN_ALL: "<="}
"""How each is related to every job's term."""


class Bound(NamedTuple):
    """That a term of a sum, or of a product, is so related to a number for every job."""

    term: Node
    of_product: bool
    relation: str
    number: int


class Situation:
    """A script that declares the unknowns and asserts the assumptions. A step adds its claim."""

    def __init__(
        self,
        rule: Rule,
        next_up: Sequence[str],
        elsewhere: Sequence[str] = (),
        bounds: Sequence[Bound] = (),
    ) -> None:
        """The jobs `elsewhere` are in the instance, at unknown positions. `bounds` are proved."""
        self.rule, self.script = rule, Script()
        self._jobs, self._next_up, self._bounds = [*next_up, *elsewhere], next_up, bounds
        self.encoder = Encoder(self.script, rule.fixed, not jumps_on_rounded_value(rule))
        self._aggregates: dict[tuple[Gather, Node], str] = {}
        self._declare_numbers()
        if rule.counts_jobs:
            self._declare_positions()
            self._declare_aggregates()
        self._assume()
        self.script.note("No duration is negative, so the clock is never before the start.")
        self.script.define(
            "start", self._value(rule.transition.state[CLOCK].initial, self._jobs[0])
        )
        self.clock("t")

    def clock(self, name: str) -> str:
        """A time at which the machine may be free for position k."""
        self.script.require(call(">=", self.script.declare(name), "start"))
        if self.rule.counts_jobs:
            self.script.require(implies(call("=", "k", ONE), call("=", name, "start")))
        return name

    def end(self, name: str, job: str, free: str, after: Sequence[str] = ()) -> str:
        """When a job ends, at position k or `after` some others, if the machine is `free` then.

        This assumes that its duration is defined and not negative. So ask only about a start that
        the job really has in one of the two schedules that the argument compares.
        """
        self.script.note(f"{name}: job {job} starts when it can from {free} on.")
        transition, state = self.rule.transition, {POSITION: "k"}
        # The prover supports no timed state variable but the clock.
        for other in after:
            lookup, updates = self._lookup(other, state), transition.updates.items()
            state = {name: self.encoder.number(tree, lookup).value for name, tree in updates}
        names = state | {CLOCK: free}
        for quantity, tree in transition.before.items():
            names[quantity] = self._value(tree, job, names)
        duration = self._value(transition.duration, job, names)
        self.script.require(call(">=", duration, ZERO))
        return self.script.define(name, call("+", names[START], duration))

    def cost(self, job: str, completion: str) -> str:
        """As with `end`, only for a completion time that the job really has."""
        return self._value(self.rule.transition.cost, job, {END: completion})

    def keys(self, job: str) -> list[str]:
        return [self._value(key.tree, job) for key in self.rule.keys]

    def share(self, term: Node, job: str) -> str:
        """A job's term in an aggregate. It may be undefined, if no formula comes to use it."""
        return self.encoder.number(term, self._lookup(job, {})).value

    def parameters_in(self, model: Mapping[str, mpq]) -> dict[str, mpq]:
        free = self.rule.statement.free_parameters
        return self.rule.values({name: model[symbol(_PARAMETERS, name)] for name in free})

    def rows_in(self, model: Mapping[str, mpq]) -> list[dict[str, mpq]]:
        columns = self.rule.columns
        return [{name: model[symbol(job, name)] for name in columns} for job in self._jobs]

    def _value(self, tree: Node, job: str, moment: Mapping[str, str] | None = None) -> str:
        """The value of a formula that is known to have one."""
        value, defined = self.encoder.number(tree, self._lookup(job, moment or {}))
        self.script.require(defined)
        return value

    def _lookup(self, job: str, moment: Mapping[str, str]) -> Lookup:
        def meaning(node: Name) -> str:
            if node.name in moment:
                return moment[node.name]
            if isinstance(node, Aggregate):
                return self._aggregates[node.gather, node.term]
            if node.name == "n":
                return "n"
            return symbol(job if node.name in self.rule.columns else _PARAMETERS, node.name)

        return meaning

    def _declare_numbers(self) -> None:
        statement, script = self.rule.statement, self.script
        for name, value in self.rule.fixed.items():
            script.define(symbol(_PARAMETERS, name), numeral(value))
        unknown = [(_PARAMETERS, name) for name in statement.free_parameters]
        unknown += [(job, name) for job in self._jobs for name in self.rule.columns]
        for owner, name in unknown:
            declared = script.declare(symbol(owner, name))
            if name not in statement.signed:
                script.require(call(">", declared, ZERO))

    def _declare_positions(self) -> None:
        script = self.script
        script.note("k is the next position, and n the number of jobs.")
        script.declare("k", whole=True)
        script.declare("n", whole=True)
        script.define("earlier", call("-", "k", ONE))
        script.define("later", call("-", "n", "earlier", numeral(len(self._next_up))))
        script.require(call(">=", "n", numeral(len(self._jobs))))
        for count in ("earlier", "later"):
            script.require(call("or", call("=", count, ZERO), call(">=", count, ONE)))

    def _declare_aggregates(self) -> None:
        for node in self.rule.aggregates:
            if node.gather in _EXTREMES:
                self._aggregates[node.gather, node.term] = self._extreme(node)
                continue
            term, is_product = node.term, node.gather is Gather.PROD_BEFORE
            running = Gather.PROD_BEFORE if is_product else Gather.SUM_BEFORE
            if (running, term) not in self._aggregates:
                self._aggregates[running, term] = self._gathered(term, is_product, "earlier")
            if node.gather is Gather.SUM_ALL:
                shares = [self.share(term, job) for job in self._next_up]
                rest = self._aggregates[running, term], self._gathered(term, False, "later")
                self._aggregates[node.gather, term] = self.script.short(call("+", *shares, *rest))

    def _gathered(self, term: Node, is_product: bool, count: str) -> str:
        """The sum or the product of a term over the earlier jobs, or over the later ones."""
        script, kind = self.script, "product" if is_product else "sum"
        script.note(f"The {kind} of {to_text(term)} over the {count} jobs")
        total, is_empty = script.fresh(kind), call("=", count, ZERO)
        script.require(implies(is_empty, call("=", total, ONE if is_product else ZERO)))
        for inherited in self._inherited(total, term, is_product):
            script.require(call("or", is_empty, inherited))
        return total

    def _extreme(self, node: Aggregate) -> str:
        """A `max_all` or a `min_all`. It is the term of some job, which need not be one here."""
        script = self.script
        script.note(f"{node.name}, which no job's term passes")
        extreme = script.fresh(node.gather)
        shares = [self.share(node.term, job) for job in self._jobs]
        script.require(*(call(_EXTREMES[node.gather], extreme, share) for share in shares))
        is_here = call("or", *(call("=", extreme, share) for share in shares))
        script.require(implies(call("=", "n", numeral(len(shares))), is_here))
        script.require(*self._inherited(extreme, node.term, is_product=False))
        return extreme

    def _inherited(self, total: str, term: Node, is_product: bool) -> list[str]:
        """What the bounds on a term say of an aggregate over at least one job."""
        return [
            call(bound.relation, total, numeral(bound.number))
            for bound in self._bounds
            if (bound.term, bound.of_product) == (term, is_product)
        ]

    def _assume(self) -> None:
        for assumption in self.rule.statement.assumptions:
            self.script.note(f"Assumed: {to_text(assumption.tree)}")
            for holds, defined in self._cases_of(assumption):
                self.script.require(all_of(defined, holds))

    def _cases_of(self, assumption: Formula) -> list[Term]:
        if is_about_pairs(assumption):
            lookups = [
                self._lookup(first, self._sides(first, second))
                for first, second in permutations(self._jobs, 2)
            ]
        else:
            lookups = [self._lookup(job, {}) for job in self._jobs]
        return [self.encoder.truth(assumption.tree, lookup) for lookup in lookups]

    def _sides(self, first: str, second: str) -> dict[str, str]:
        sides = ("i", first), ("j", second)
        columns = self.rule.columns
        return {f"{side}.{name}": symbol(job, name) for side, job in sides for name in columns}
