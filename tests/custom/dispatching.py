"""The schedules that a sorting rule can give, by the manual's words and the tests' own oracle."""

from tests.custom.field_oracle import Oracle, answer, evaluate


def dispatched(data, keys):
    """One for each way in which the ties can fall. The first keeps the order of the file."""
    oracle = Oracle(data)
    rank = {job: [evaluate(key, oracle.job[job]) for key in keys] for job in oracle.ids}
    orders = [] if oracle.machines > 1 else [_flat(each) for each in oracle.schedules()]

    def can_follow(order, job):
        if oracle.machines > 1:
            return job not in order
        return any(whole[: len(order) + 1] == [*order, job] for whole in orders)

    def completions(order):
        if len(order) == len(oracle.ids):
            yield order
        available = [job for job in oracle.ids if can_follow(order, job)]
        for job in available:
            if rank[job] == min(map(rank.get, available)):
                yield from completions([*order, job])

    return [_runs(oracle, order) for order in completions([])]


def _flat(schedule):
    return [job for run in schedule for job in run]


def _runs(oracle, order):
    if oracle.machines == 1:
        return next(each for each in oracle.schedules() if _flat(each) == order)
    runs = [[] for _ in range(oracle.machines)]
    for job in order:
        times = oracle.times(runs)
        min(runs, key=lambda run: times[run[-1]][-1][1] if run else oracle.start).append(job)
    return [run for run in runs if run]


def failure(data, keys):
    """How the rule fails on a feasible instance, or None if it is optimal however ties fall."""
    oracle, schedules = Oracle(data), dispatched(data, keys)
    if not all(map(oracle.allows, schedules)):
        return "invalid-schedule"
    return "ratio" if max(map(oracle.value, schedules)) > answer(data).optimum else None
