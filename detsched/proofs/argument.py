"""The exchange argument: adjacent pairwise interchange.

Take an instance that the claim covers, any order S that the rule may give, and any other order.
The other has neighbours j, i that S has as i, j, so key(i) <= key(j). Swapping them leaves one
pair fewer out of order, and so a chain of such swaps leads to S. It is enough that no swap raises
the objective. That takes four steps:

1. Starting later never ends a job sooner (`later_start`).
2. A job's cost never falls as its completion time rises (`rising_cost`).
3. i then j ends no later than j then i (`pair_ends_no_later`).
4. i then j costs no more than j then i (`pair_costs_no_more`).

Compare the schedules before and after one swap:

- The earlier jobs are untouched. They leave the machine free at some time t >= start.
- The pair costs no more (step 4), and ends no later (step 3).
- Each later job keeps its position and its set of predecessors, hence `k`, `sum_before` and
  `prod_before`. By induction the machine is free for it no later, so it ends no later (step 1),
  and costs no more (step 2).

A sum and a maximum both follow. If the pair ends at the same time in either order, the later jobs
do not move, and that one fact replaces steps 1 to 3.

What a step may assume. Both schedules are real ones, so in them every duration is defined and not
negative, and every cost is defined. A step assumes this at exactly the times that it compares, and
nowhere between or beyond them: step 1 compares two clocks, and never looks at a slope. Its unknowns
range over more than schedules can reach, which can only make it fail.

`waited` is t - start without releases. With them it counts from the first job's start, which a swap
of the first two jobs moves for all the later ones, so there is no proof. Nor is there with several
machines or with setups, where a schedule is more than an order, or with any other feature that
`_SUPPORTED` does not list.

With one job there is one order. With more, a job always has a partner, so every step has two jobs
and assumes of them all that is assumed, on pairs in both directions. `n` is any number with room
for them, and `sum_all` is their terms plus unknown rests. `max_all` and `min_all` are unknowns that
their terms do not pass, and that no swap changes. A bound on any such unknown is used only after a
step of its own has proved it of every job's term.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from detsched.problems.custom.transitions import features
from detsched.problems.formulas import Gather, Node
from detsched.proofs import example, steps
from detsched.proofs.deciding import (
    LEAST_SECONDS_OF_SECOND_OPINIONS,
    distrust,
    first_opinion,
    in_turns,
    second_opinion,
    solver_name,
)
from detsched.proofs.results import Attempt, Hint, Outcome, Proof, Step
from detsched.proofs.rule import Rule
from detsched.proofs.situation import Bound

_SUPPORTED = {
    features.RELEASE_DATES,
    features.BOTTLENECK,
    features.RUNNING_TOTALS,
    features.POSITIONS,
}
_OBSTACLES = {
    features.PARALLEL_MACHINES: "The exchange argument covers one machine only.",
    features.BATCHES: "The exchange argument does not cover setups.",
    features.ELAPSED_TIME: (
        "With releases, swapping the first two jobs changes `waited` for all the later ones."
    ),
}
_CONCLUSION = (
    "So swapping neighbours into the rule's order never raises the objective, and such swaps lead "
    "from any order to the rule's."
)
_NO_EXAMPLE = (
    "No instance of two jobs or more was found that meets the assumptions, and has keys, costs "
    "and durations that are not negative."
)
_REASONS = {
    Outcome.FAILED: "fails for some numbers, which a schedule may or may not reach",
    Outcome.TIMED_OUT: "timed out",
    Outcome.UNDECIDED: "is more than z3 can decide",
}
_OVERRULED = "fails for numbers that one of z3's procedures ruled out and another found"
# Of the time that is left, for a question that the proof may do without.
_SHARE_OF_A_BOUND, _SHARE_OF_A_REPLACEABLE_STEP = 1 / 10, 1 / 2
# Of the time that the steps have left. The caller may have another case to prove in the rest.
_SHARE_OF_SECOND_OPINIONS = 1 / 2


def obstacle(rule: Rule) -> str | None:
    """Why the argument does not apply, if so. It names every feature that is in the way."""
    found = [feature for feature in rule.transition.features if feature not in _SUPPORTED]
    if rule.has_lists and features.LISTS not in found:
        found.append(features.LISTS)
    if rule.statement.definition.setup is None and features.GROUPS in found:
        found.remove(features.BATCHES)
    sentences = [_OBSTACLES[feature] for feature in found if feature in _OBSTACLES]
    if names := [feature.name for feature in found if feature not in _OBSTACLES]:
        sentences.insert(0, f"The exchange argument does not cover {', nor '.join(names)}.")
    return " ".join(sentences) or None


def argue(rule: Rule, seconds: float, report: Callable[[Attempt], None]) -> Attempt:
    """The attempt, in this process. Before z3 is asked, `report` gets what stands if it hangs."""
    if reason := obstacle(rule) or distrust():
        return Attempt(reason)
    return _Argument(rule, time.monotonic() + seconds, report).run()


class _Argument:
    def __init__(self, rule: Rule, deadline: float, report: Callable[[Attempt], None]) -> None:
        self._rule, self._deadline, self._report = rule, deadline, report
        self._definitions = steps.definitions(rule)
        self._proved: list[Step] = []
        self._questions: dict[Step, steps.Question] = {}

    def run(self) -> Attempt:
        rule = self._rule
        if stopped := self._find_example():
            return stopped
        bounds = self._bounds()
        stopped = self._later_jobs_cost_no_more(bounds)
        if stopped := stopped or self._prove(steps.pair_costs_no_more(rule, bounds)):
            return stopped
        proved = tuple(self._proved)
        proof = Proof(rule.claim(), self._definitions, proved, _CONCLUSION, solver_name())
        finished = Attempt("Every step holds.", proved, self._definitions, proof=proof)
        self._report(finished)
        return self._overruled() or finished

    def _overruled(self) -> Attempt | None:
        """The attempt that stops at a step which a second opinion breaks, if there is one.

        They come after the last step, so that they take no time from any.
        """
        share = (self._deadline - time.monotonic()) * _SHARE_OF_SECOND_OPINIONS
        asked = [(step, step.script) for step in self._proved if step.script is not None]
        for (step, text), seconds in in_turns(asked, max(share, LEAST_SECONDS_OF_SECOND_OPINIONS)):
            question = self._questions[step]
            if found := second_opinion(text, question.situation.script.unknowns, seconds):
                del self._proved[self._proved.index(step) :]
                hints = question.hints(found.model) if found.model else []
                stopped = self._stopped_at(replace(step, outcome=found.outcome), hints)
                return replace(stopped, reason=f'The step "{step.name}" {_OVERRULED}.')
        return None

    def _later_jobs_cost_no_more(self, bounds: Sequence[Bound]) -> Attempt | None:
        """Steps 1 to 3, or the one that replaces them. None if they hold."""
        rule, before = self._rule, list(self._proved)
        stopped = self._prove(steps.later_start(rule, bounds), _SHARE_OF_A_REPLACEABLE_STEP)
        stopped = stopped or self._prove(
            steps.rising_cost(rule, bounds), _SHARE_OF_A_REPLACEABLE_STEP
        )
        if not stopped:
            return self._prove(steps.pair_ends_no_later(rule, bounds))
        self._proved = before
        return stopped if self._prove(steps.pair_ends_alike(rule, bounds)) else None

    def _find_example(self) -> Attempt | None:
        self._report(self._stopped_at(example.STEP))
        began = time.monotonic()
        found = example.find_example(self._rule, self._deadline)
        step = replace(example.STEP, seconds=time.monotonic() - began)
        if found is not None:
            self._proved.append(replace(step, formula=str(found), outcome=Outcome.PROVED))
            return None
        if time.monotonic() > self._deadline:
            return self._stopped_at(step)
        return Attempt(_NO_EXAMPLE, (replace(step, outcome=Outcome.FAILED),), self._definitions)

    def _bounds(self) -> list[Bound]:
        """The bounds on terms that hold for every job, and that sums or products inherit."""
        bounds: list[Bound] = []

        def first_to_hold(term: Node, of_product: bool, *options: tuple[str, int]) -> bool:
            for relation, number in options:
                bound = Bound(term, of_product, relation, number)
                if not self._prove(steps.bound_holds(self._rule, bound), _SHARE_OF_A_BOUND):
                    bounds.append(bound)
                    return True
            return False

        terms = [(node.term, node.gather is Gather.PROD_BEFORE) for node in self._rule.aggregates]
        for term, of_product in dict.fromkeys(terms):
            if not of_product:
                first_to_hold(term, False, (">", 0), (">=", 0), ("<", 0), ("<=", 0))
            elif first_to_hold(term, True, (">=", 1), (">", 0), (">=", 0)):
                # Only of factors that are not negative: -2 times -2 is above 1.
                first_to_hold(term, True, ("<=", 1))
        return bounds

    def _prove(self, question: steps.Question, share: float = 1) -> Attempt | None:
        """None if the step holds, which adds it to the proof. Otherwise the attempt so far."""
        self._report(self._stopped_at(question.step))
        began = time.monotonic()
        allowed = (self._deadline - began) * share
        outcome, script, model = first_opinion(question.situation.script, allowed)
        seconds = time.monotonic() - began
        step = replace(question.step, outcome=outcome, seconds=seconds, script=script)
        if outcome is Outcome.PROVED:
            self._proved.append(step)
            self._questions[step] = question
            return None
        return self._stopped_at(step, question.hints(model) if model else [])

    def _stopped_at(self, step: Step, hints: Sequence[Hint] = ()) -> Attempt:
        reason = f'The step "{step.name}" {_REASONS[step.outcome]}.'
        return Attempt(reason, (*self._proved, step), self._definitions, list(hints))
