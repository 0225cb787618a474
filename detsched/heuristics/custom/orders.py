"""The priority orders of the dispatching rules.

They sort by the quantities in `JobData`. `list_schedule` then sees to precedence and groups.
"""

import heapq
from collections.abc import Callable, Iterator

import numpy as np

from detsched.arrays import Floats
from detsched.heuristics.custom.job_data import JobData
from detsched.problems import Custom, Layout
from detsched.problems.custom.transitions.estimates import Estimator, in_precedence

# Keys that agree in so many bits differ only by rounding, and count as a tie.
_KEY_BITS = 40


class Orders:
    """The order of the jobs under each dispatching rule, by the rule's name."""

    def __init__(self, instance: Custom, estimator: Estimator) -> None:
        self._dues = instance.dues
        self._estimator, self._data = estimator, JobData(estimator, self._dues)

    def of(self, rule: str) -> list[int]:
        with np.errstate(all="ignore"):
            return self._rules()[rule]()

    def distinct(self) -> Iterator[tuple[str, list[int]]]:
        """Each rule with its order, unless an earlier rule gave the same."""
        seen: list[list[int]] = []
        for rule in self._rules():
            if (order := self.of(rule)) not in seen:
                seen.append(order)
                yield rule, order

    def _rules(self) -> dict[str, Callable[[], list[int]]]:
        data, system = self._data, self._estimator.system
        rules = {
            "growth-ratio": self._by_growth_ratio,
            "wspt": lambda: _rising(_per(data.bases, data.weights), data.bases),
            "spt": lambda: _rising(data.bases, -data.growth),
            "edd": self._by_due_date,
            "release-order": lambda: _rising(data.releases, data.bases),
            # The rest only serve as starts.
            "weighted-rate": self._by_weighted_rate,
            "late-jobs-last": self._late_jobs_last,
        }
        if (system.layout is Layout.MACHINES and not system.summed) or not system.is_basic:
            rules["longest-first"] = lambda: _rising(-data.bases, -data.growth)
        if not system.is_basic:
            rules["falling-growth-ratio"] = lambda: self._by_growth_ratio()[::-1]
        if system.definition.stages > 1:
            rules["johnson"] = self._by_johnsons_rule
        if system.releases is not None:
            rules["released-wspt"] = lambda: self._as_released(self.of("wspt"))
            rules["released-edd"] = lambda: self._as_released(self.of("edd"))
            rules["released-growth-ratio"] = lambda: self._as_released(self.of("growth-ratio"))
        return rules

    def _as_released(self, priority: list[int]) -> list[int]:
        """The machine that is free first takes the first job in this order that is released."""
        estimator, releases = self._estimator, self._data.releases.tolist()
        coming = sorted(((releases[job], rank) for rank, job in enumerate(priority)), reverse=True)
        machines = [(idle[0], number, idle) for number, idle in enumerate(estimator.idles)]
        waiting: list[int] = []
        order = []
        for _ in priority:
            clock, number, state = machines[0]
            now = clock if waiting else max(coming[-1][0], clock)
            while coming and not coming[-1][0] > now:
                heapq.heappush(waiting, coming.pop()[1])
            order.append(job := priority[heapq.heappop(waiting)])
            state = estimator.after(state, job)
            heapq.heapreplace(machines, (state[0], number, state))
        return order

    def _by_due_date(self) -> list[int]:
        """Deadlines count before due dates. As in Lawler's rule, the order is built from the back,
        so that an urgent job pulls its predecessors forward.
        """
        data, pairs = self._data, self._estimator.system.structure.pairs
        order = sorted(_rising(data.dues, data.bases), key=data.deadlines.tolist().__getitem__)
        return in_precedence(order[::-1], [(second, first) for first, second in pairs])[::-1]

    def _by_johnsons_rule(self) -> list[int]:
        """For two machines, which stand for the first and the second half of the stages."""
        lengths, half = self._data.on_each_machine(0), self._estimator.system.definition.stages // 2
        heads, tails = lengths[:half].sum(axis=0), lengths[-half:].sum(axis=0)
        return _rising(1.0 * (heads >= tails), np.where(heads < tails, heads, -tails))

    def _by_growth_ratio(self) -> list[int]:
        """By falling growth over base, which is the ratio rule where jobs also shrink."""
        data = self._data
        keys = np.where(data.growth == 0, 0, -data.growth / data.bases)
        # Delay harms the job that grows, but a running term harms the jobs after it.
        return _rising(keys if np.any(data.rates) else -keys, data.bases)

    def _by_weighted_rate(self) -> list[int]:
        """The best order for a weighted sum once the clock is so late that bases do not count."""
        data = self._data
        keys = _per(data.rates / (1 + data.rates), data.weights)
        return _rising(keys, _per(data.bases, data.weights))

    def _late_jobs_last(self) -> list[int]:
        """By due date. Whenever a job would be late, the one least worth its time goes last.

        The clock is then put back by that job's duration, grown as the later jobs have grown it.
        """
        estimator, data = self._estimator, self._data
        by_due = self.of("edd")
        if self._dues is None or estimator.system.layout is not Layout.SEQUENCE:
            return by_due
        dues, weights, rates = data.dues.tolist(), data.weights.tolist(), data.rates.tolist()
        state, growth = estimator.idle, 1.0
        kept: list[tuple[float, int, float]] = []
        late = set()
        for job in by_due:
            start, state = estimator.start_and_after(state, job)
            growth *= 1 + max(0, rates[job])
            saving = (state[0] - start) / growth
            worth = -saving / weights[job] if weights[job] > 0 else -np.inf
            heapq.heappush(kept, (worth, job, saving))
            if state[0] > dues[job]:
                _, dropped, saving = heapq.heappop(kept)
                late.add(dropped)
                state = (state[0] - saving * growth, *state[1:])
                growth = max(1.0, growth / (1 + max(0, rates[dropped])))
        on_time = [job for job in by_due if job not in late]
        return on_time + [job for job in self.of("wspt") if job in late]


def _per(amounts: Floats, weights: Floats) -> Floats:
    """Keys that rise with amount over weight, and put the weights that are not positive last."""
    return np.where(weights == 0, 0, -weights / amounts)


def _rising(keys: Floats, ties: Floats) -> list[int]:
    fractions, exponents = np.frexp(keys)
    order: list[int] = np.lexsort(
        (ties, np.ldexp(np.round(fractions * 2**_KEY_BITS), exponents - _KEY_BITS))
    ).tolist()
    return order
