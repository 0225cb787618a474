"""Simulated annealing on the order of the jobs, with swap and block insertion moves.

See Kirkpatrick, Gelatt and Vecchi, "Optimization by Simulated Annealing". It follows the transition
system in doubles, and so honours any feature. From a schedule that misses a guard, a round lowers
the shortfall alone, and ends once there is none. From a feasible one it either stays feasible, or
pays a price for the shortfall, since tight guards can leave no path between two feasible schedules.
"""

import math
import time
from functools import partial
from random import Random

from detsched.problems import Runs
from detsched.problems.custom.transitions.estimates import Estimator, Score, State
from detsched.problems.custom.transitions.transition import COST
from detsched.problems.formulas import Name
from detsched.search.local_search.moves import Change, Moves
from detsched.search.local_search.slopes import Slopes

# A largest cost ignores every machine but one, so the others count a little in the energy.
_SHARE_OF_MEAN = 0.5
# The temperature starts near the smaller of the uphill steps that random moves take.
_SAMPLED_MOVES, _UPHILL_QUANTILE = 60, 0.25
# A round ends at this share of the temperature at which it began.
_COOLING = 0.01
# A few jobs have time to settle from this share of the usual temperature.
_HEAT_IN_A_PART = 0.5
# So many jobs are followed between two looks at the clock: a few milliseconds.
_JOBS_PER_LOOK = 2000
# At each look, the price of a shortfall rises by this factor if there is one, and falls if not.
_PRICE_STEP = 1.3
# The descent estimates one move for so many jobs before it tries the best, which takes as long.
_JOBS_PER_ESTIMATE = 25
# It measures the slopes anew after so many tries, which takes a fraction of their time.
_TRIES_PER_SLOPES = 150
# It has stalled once fewer than this share of those tries gain.
_LEAST_SUCCESS = 0.02
# A gain below this share of the value may be nothing but rounding.
NOISE = 1e-13


class Annealer:
    """Holds a current schedule with the state before each job, so a move follows only the rest.

    `delay_only_hurts` says that the clock is the only timed state variable, and that the rest of a
    sequence cannot gain from starting later.
    """

    def __init__(self, estimator: Estimator, rng: Random, delay_only_hurts: bool) -> None:
        self._estimator, self._rng, system = estimator, rng, estimator.system
        self._summed, self._jobs, self._machines = (
            system.summed,
            len(system.rows),
            estimator.machines,
        )
        self._is_single = estimator.is_scalar and self._machines == 1
        self._is_bottleneck = system.objective == Name(COST) and not self._summed
        self._may_cut_short = delay_only_hurts and self._is_single and not system.has_batches
        self.undefined: Runs | None = None
        """The first schedule met that has no value in doubles."""

    def anneal(
        self, runs: Runs, moves: int, heat: float, until: float, may_stray: bool = False
    ) -> tuple[Score, Runs]:
        """The best schedule met, with its score. Cooling speeds up so as to end by `until`."""
        self._load(runs)
        score, lists = self._cool(moves, heat, until, may_stray)
        return score, self._moves.runs(lists)

    def anneal_part(
        self, before: list[State], lists: list[list[int]], moves: int, until: float
    ) -> list[list[int]]:
        """The best arrangement met of some jobs, on machines that are in these states."""
        self._load([])
        self._begin(before, lists)
        return self._cool(moves, _HEAT_IN_A_PART, until, may_stray=False)[1]

    def _cool(
        self, moves: int, heat: float, until: float, may_stray: bool
    ) -> tuple[Score, list[list[int]]]:
        best_score, best = self._score(), self._moves.lists
        typical = self._typical_rise(until)
        if may_stray and typical and not self._is_seeking:
            self._set_price(typical)
        began, draw, random = time.monotonic(), self._moves.draw, self._rng.random
        stride = max(1, min(_JOBS_PER_LOOK // self._jobs, moves // 20))
        for made in range(0, moves, stride):
            if (now := time.monotonic()) >= until or (self._is_seeking and not best_score[0]):
                break
            progress = max(made / moves, (now - began) / (until - began))
            temperature = heat * typical * _COOLING**progress
            for _ in range(stride):
                allowance = -temperature * math.log(1 - random())
                if self._try(draw(self._ends), allowance) and (score := self._score()) < best_score:
                    best_score, best = score, self._moves.lists
            if self._price:
                price = self._price * _PRICE_STEP ** (1 if self._score()[0] else -1)
                self._set_price(min(max(price, typical * NOISE), typical / NOISE))
        return best_score, best

    def descend(self, runs: Runs, until: float) -> tuple[Score, Runs]:
        """For long schedules: try only the moves that `Slopes` finds the most promising."""
        self._load(runs)
        moves, draws = self._moves, range(1 + self._jobs // _JOBS_PER_ESTIMATE)
        best_score, best, gains = self._score(), moves.lists, _TRIES_PER_SLOPES
        while gains >= _LEAST_SUCCESS * _TRIES_PER_SLOPES and time.monotonic() < until:
            slopes, gains = self._slopes(), 0
            for _ in range(_TRIES_PER_SLOPES):
                if time.monotonic() >= until or (self._is_seeking and not best_score[0]):
                    return best_score, moves.runs(best)
                drawn = filter(None, (moves.proposal(self._ends) for _ in draws))
                rise, changes = min(((self._rise(slopes, c), c) for c in drawn), default=(0, []))
                before = self._energy
                if rise < 0 and self._try(changes := moves.within_precedence(changes), 0):
                    gains += self._energy < before - NOISE * abs(before)
                    for change in changes:
                        if change.machine < self._machines:
                            slopes[change.machine].follow(change)
                    if (score := self._score()) < best_score:
                        best_score, best = score, moves.lists
        return best_score, moves.runs(best)

    def _slopes(self) -> list[Slopes]:
        def energy(machine: int, end: State) -> float:
            ends = [*self._ends[:machine], end, *self._ends[machine + 1 :]]
            return self._energy_of(ends, self._penalty)[1]

        reach = 10 ** self._rng.uniform(-2, 0.5)
        return [
            Slopes(self._estimator, self._moves.lists[at], states, partial(energy, at), reach)
            for at, states in enumerate(self._states)
        ]

    def _rise(self, slopes: list[Slopes], changes: list[Change]) -> float:
        total, lists = 0.0, self._moves.lists
        for change in changes:
            if (at := change.machine) < self._machines:
                total += slopes[at].rise(change, lists[at], self._states[at])
            elif not self._is_seeking:
                total += self._added_penalty(change)
        return total

    def _load(self, runs: Runs) -> None:
        self._moves = Moves(self._estimator, self._rng, runs)
        self._penalty = self._estimator.penalty(runs)
        self._begin(self._estimator.idles, self._moves.lists)

    def _begin(self, before: list[State], lists: list[list[int]]) -> None:
        estimator, self._moves.lists = self._estimator, lists
        self._states = [
            [state, *estimator.follow(state, jobs)] for state, jobs in zip(before, lists)
        ]
        self._ends = [states[-1] for states in self._states]
        self._is_seeking = estimator.shortfall(self._ends) > 0
        self._set_price(0.0)

    def _set_price(self, price: float) -> None:
        """What a unit of shortfall adds to the energy. 0 stands for no price: none is allowed."""
        self._price = price
        self._barrier, self._energy = self._energy_of(self._ends, self._penalty)

    def _score(self) -> Score:
        if self._is_single:
            return self._barrier, self._energy
        estimator = self._estimator
        return estimator.shortfall(self._ends), estimator.objective(self._ends) + self._penalty

    def _energy_of(self, ends: list[State], penalty: float) -> tuple[float, float]:
        """What must not rise, and what the walk descends, from the last state of each machine."""
        if self._is_single:
            return 0, value if -math.inf < (value := ends[0][1]) < math.inf else math.inf
        shortfall = self._estimator.shortfall(ends)
        if self._is_seeking:
            return 0, shortfall
        value = self._estimator.objective(ends)
        if self._is_bottleneck and value < math.inf:
            busy = [end[1] for end in ends if end[1] > -math.inf] or [0.0]
            value += _SHARE_OF_MEAN * sum(busy) / len(busy)
            if self._estimator.penalties:  # Or else it would outweigh them.
                value /= 1 + _SHARE_OF_MEAN
        if self._price:
            return 0, value + penalty + self._price * shortfall
        return shortfall, value + penalty

    def _added_penalty(self, change: Change) -> float:
        """For a change to the list of rejected jobs."""
        of_job, rejected = self._estimator.penalties.__getitem__, self._moves.lists[-1]
        return sum(map(of_job, change.jobs)) - sum(
            map(of_job, rejected[change.first : change.stop])
        )

    def _typical_rise(self, until: float) -> float:
        rises = []
        for _ in range(_SAMPLED_MOVES):
            if time.monotonic() >= until:
                break
            changes = self._moves.draw(self._ends)
            if outcome := self._outcome(changes, math.inf):
                rise = self._energy_of(*outcome[1:])[1] - self._energy
                if NOISE * abs(self._energy) < rise < math.inf:
                    rises.append(rise)
        return sorted(rises)[int(len(rises) * _UPHILL_QUANTILE)] if rises else 0.0

    def _tail(self, change: Change, allowance: float) -> list[State] | None:
        """The states from `first` on after the change. None if it is sure to cost too much."""
        machine, first, stop, jobs, _ = change
        states, follow = self._states[machine], self._estimator.follow
        tail = [states[first], *follow(states[first], jobs)]
        new, old = tail[-1], states[stop]
        if self._may_cut_short:
            if not self._summed and new[1] > self._energy + allowance:
                return None
            if self._summed and new[0] >= old[0] and new[1] - old[1] > allowance:
                return None
        return tail + follow(new, self._moves.lists[machine][stop:])

    def _outcome(
        self, changes: list[Change], allowance: float
    ) -> tuple[list[list[State]], list[State], float] | None:
        """The `_tail` of each change to a machine, all machines' last states, and the penalty."""
        tails, ends, penalty = [], list(self._ends), self._penalty
        for change in changes:
            if change.machine == self._machines:
                # Summed anew, as a huge penalty that came and went would leave its rounding.
                rejected = self._moves.changed(changes)[-1]
                penalty = sum(map(self._estimator.penalties.__getitem__, rejected))
            elif (tail := self._tail(change, allowance)) is None:
                return None
            else:
                tails.append(tail)
                ends[change.machine] = tail[-1]
        return tails, ends, penalty

    def _try(self, changes: list[Change], allowance: float) -> bool:
        """Make the move, unless it raises the energy by more than the allowance."""
        if not changes or (outcome := self._outcome(changes, allowance)) is None:
            return False
        tails, ends, penalty = outcome
        barrier, energy = self._energy_of(ends, penalty)
        if energy == math.inf and self.undefined is None and any(end[1] != end[1] for end in ends):
            self.undefined = self._moves.runs(self._moves.changed(changes))
        is_worse = energy > self._energy + allowance
        if is_worse if barrier == self._barrier else barrier > self._barrier:
            return False
        self._moves.lists, self._ends = self._moves.changed(changes), ends
        self._barrier, self._energy, self._penalty = barrier, energy, penalty
        for change, tail in zip(changes, tails):
            self._states[change.machine][change.first :] = tail
        return True
