"""The equations of docs/formulations.md, built with pulp alone, have the kit's optima."""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import product
from random import Random
from types import SimpleNamespace

import numpy as np
import pulp
import pytest

import detsched

SEEDS = range(4)


class Model:
    def __init__(self):
        self.problem, self.count = pulp.LpProblem(), 0

    def real(self, low=0, high=None, kind="Continuous"):
        self.count += 1
        return self.problem.add_variable(f"v{self.count}", low, high, kind)

    def whole(self, high=1, low=0):
        return self.real(low, int(high), "Integer")

    def add(self, *constraints):
        for constraint in constraints:
            self.problem += constraint

    def minimum(self, objective):
        self.problem.setObjective(pulp.lpSum([objective]))
        self.problem.solve(pulp.HiGHS(msg=False, gapRel=0))
        assert self.problem.sol_status == pulp.LpSolutionOptimal
        return pulp.value(self.problem.objective)


def optimum(instance):
    result = detsched.solve(instance, "brute-force")
    assert result.status == "optimal"
    return pytest.approx(float(result.objective), rel=1e-6, abs=1e-5)


def ceiling(instance, runs):
    """U, a hair higher, since the model is in doubles."""
    return float(detsched.evaluate(instance, runs).objective) + 1e-7


def draw(rng, count, low, high):
    return [rng.randint(low, high) for _ in range(count)]


def linear_batches(setup, preparation, rates, known):
    n, logs, wait = len(rates), [math.log1p(b) for b in rates], setup - preparation
    top = min(sum(logs), math.log1p(known / wait))
    model = Model()
    x = {(j, k): model.whole() for j in range(n) for k in range(j + 1)}
    u = [model.whole(low=int(k == 0)) for k in range(n)]
    load, growth = [model.real(0, top) for _ in u], [model.real() for _ in u]
    model.add(*(sum(x[j, k] for k in range(j + 1)) == 1 for j in range(n)))  # L1
    model.add(*(x[j, k] <= u[k] for j, k in x))  # L2
    model.add(*(u[k] <= sum(x[j, k] for j in range(k, n)) for k in range(n)))  # L3
    model.add(*(u[k] <= u[k - 1] for k in range(1, n)))  # L4
    loads = [sum(logs[j] * x[j, k] for j in range(k, n)) for k in range(n)]
    model.add(*(load[k] >= loads[k] for k in range(n)))  # L5
    points, new = set(), {top * step / 12 for step in range(13)}
    while new:
        for q, k in product(new, range(n)):  # L6
            model.add(growth[k] >= math.exp(q) * load[k] + (math.exp(q) * (1 - q) - 1) * u[k])
        points |= new
        bound = model.minimum(setup * sum(u) + wait * sum(growth))
        new = {round(batch.value(), 6) for batch in loads} - points
    return bound


@pytest.mark.parametrize("seed", SEEDS)
def test_linear_batches(seed):
    rates = [b / 10 for b in draw(Random(seed), 5, 0, 25)]
    instance = detsched.LinearBatch(6, 5, rate=rates)
    known = ceiling(instance, [[job] for job in instance.ids])
    assert linear_batches(6, 5, rates, known) == optimum(instance)


def room(threshold, bases):
    unit = math.gcd(*(a for a in bases if a < threshold))
    unit = unit if unit else 1
    return unit * (math.ceil(Fraction(threshold) / unit) - 1)


def indicators(threshold, bases, may_extend):
    """(S1) to (S6). Gives the model, u and z."""
    n, most, model = len(bases), room(threshold, bases), Model()
    pairs = [(j, k) for j in range(n) for k in range(j + 1)]
    x = {(j, k): model.whole(bases[j] <= most) for j, k in pairs}
    y = {pair: model.whole(threshold > 0) for pair in pairs}
    z = [model.whole(may_extend) for _ in bases]
    u = [model.whole(low=int(k == 0)) for k in range(n)]
    v = {(j, k): x[j, k] + y[j, k] + (z[j] if k == 0 else 0) for j, k in pairs}
    model.add(*(sum(v[j, k] for k in range(j + 1)) == 1 for j in range(n)))  # S1
    for k in range(n):
        if threshold > 0:
            model.add(sum(bases[j] * x[j, k] for j in range(k, n)) <= most * u[k])  # S2
        model.add(sum(y[j, k] for j in range(k, n)) <= u[k])  # S3
        model.add(u[k] <= sum(v[j, k] for j in range(k, n)))  # S5
    model.add(*(v[j, k] <= u[k] for j, k in pairs))  # S4
    model.add(*(u[k] <= u[k - 1] for k in range(1, n)))  # S6
    return model, u, z


@pytest.mark.parametrize("seed, threshold", [(0, 8), (1, 6), (2, 6.5), (3, 12), (4, 0)])
def test_step_batches(seed, threshold):
    rng = Random(seed)
    bases, penalties = [2 * a for a in draw(rng, 6, 0, 5)], draw(rng, 6, 0, 12)
    model, u, z = indicators(threshold, bases, may_extend=True)
    found = model.minimum(sum(bases) + 9 * sum(u) + pulp.lpDot(penalties, z))
    assert found == optimum(detsched.StepBatch(9, threshold, base=bases, penalty=penalties))


@pytest.mark.parametrize("seed", SEEDS)
def test_open_end_packing(seed):
    sizes = draw(Random(seed), 7, 2, 9)
    model, u, _ = indicators(7, sizes, may_extend=False)
    assert model.minimum(sum(u)) == optimum(detsched.OpenEndPacking(7, size=sizes))


def positions(f, g, start, known, makespan):
    n, constant = len(f), 0
    if makespan:
        h = min((g[j] / (f[j] - 1) for j in range(n) if f[j] > 1), default=0)
        constant = (start + h) * math.prod(f) - h
        g, start, known = [g[j] - h * (f[j] - 1) for j in range(n)], 0, known - constant

    def end(factors, offsets):
        clock = start
        for factor, offset in zip(factors, offsets):
            clock = factor * clock + offset
        return clock

    early = [end(sorted(f)[:k][::-1], sorted(g)) for k in range(n + 1)]
    late = [start] + [
        min(end(sorted(f)[-k:], sorted(g)[::-1]), known / math.prod(sorted(f)[: n - k]))
        for k in range(1, n + 1)
    ]
    model, x = Model(), {}
    clock = [model.real(low, high) for low, high in zip(early, late)]
    for k in range(1, n + 1):
        delay = [model.real() for _ in f]
        for j in range(n):
            # The last term allows for the rounding of doubles.
            slack = min(late[k - 1], (late[k] - g[j]) / f[j]) - early[k - 1] + 1e-9
            x[j, k] = model.whole(slack >= 0)
            model.add(delay[j] <= slack * x[j, k])  # P3
        model.add(sum(x[j, k] for j in range(n)) == 1)  # P2
        model.add(sum(delay) >= clock[k - 1] - early[k - 1])  # P4
        ends = ((f[j] * early[k - 1] + g[j]) * x[j, k] + f[j] * delay[j] for j in range(n))
        model.add(clock[k] >= sum(ends))  # P5
    model.add(*(sum(x[j, k] for k in range(1, n + 1)) == 1 for j in range(n)))  # P1
    return constant + model.minimum(clock[n] if makespan else sum(clock[1:]))


@pytest.mark.parametrize("objective", ["total-completion", "makespan"])
@pytest.mark.parametrize("seed", SEEDS)
def test_sequencing(seed, objective):
    rng = Random(seed)
    bases, rates = draw(rng, 4, 1, 9), [b / 4 for b in draw(rng, 4, 0, 6)]
    instance = detsched.Sequencing(objective=objective, start=seed, base=bases, rate=rates)
    known = ceiling(instance, [list(instance.ids)])
    found = positions([1 + b for b in rates], bases, seed, known, objective == "makespan")
    assert found == optimum(instance)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_arms_of_the_v(seed):
    rates = [b / 4 for b in draw(Random(seed), 6, 0, 8)]
    model, near, far, whole, low, high, total = Model(), 0, 0, 1, 0, 0, len(rates)
    for f in sorted(1 + b for b in rates)[:-1]:
        whole, span, s = whole * f, high - low, model.whole()
        low, high = low + whole, f * (1 + high)
        was_near, was_far, near, far = near, far, model.real(low, high), model.real(low, high)
        model.add(
            near >= f * (1 + was_near - span * s),
            far >= was_far + whole - span * s,
            near >= f * (1 + was_far - span * (1 - s)),
            far >= was_near + whole - span * (1 - s),
            near * (1 / f) + far >= was_near + was_far + 1 + whole,
        )
        total += near
    assert model.minimum(3 * total) == optimum(detsched.Sequencing(base=[3] * 6, rate=rates))


@pytest.mark.parametrize("seed", SEEDS)
def test_groups(seed):
    rng, a, b = Random(seed), 2, 0.125
    members = {"p": [0, 1], "q": [2], "r": [3, 4], "s": [5]}
    bases, setups = draw(rng, 6, 1, 5), draw(rng, 4, 0, 20)
    instance = detsched.Groups(
        a,
        b,
        [{"id": name, "setup": setup} for name, setup in zip(members, setups)],
        start=seed,
        group=[name for name, jobs in members.items() for _ in jobs],
        base=bases,
    )
    f = [math.prod(1 + b * bases[j] for j in jobs) for jobs in members.values()]
    g = [factor * setup + a / b * (factor - 1) for factor, setup in zip(f, setups)]
    known = ceiling(instance, [[instance.ids[j] for j in jobs] for jobs in members.values()])
    assert positions(f, g, seed, known, makespan=True) == optimum(instance)


# A linear function of the state is its weights on c and e, and its constant. A piece of a formula
# is the functions that must not be negative, and its value. All times are whole, so the step is 1.
C, E, ONE = np.eye(3, dtype=int)
LATEST = 80


def larger(first, second):
    return [([first - second], first), ([second - first - ONE], second)]


def stepped(job, time):
    """a + b*(time > 4)"""
    return [([4 * ONE - time], job.a * ONE), ([time - 5 * ONE], (job.a + job.b) * ONE)]


def moves(job, place, setup, duration, cost):
    for started, t in larger(C + setup * ONE if place == 1 else C, job.r * ONE):
        w = 0 * ONE if place == 1 else E + t - C
        for lasting, p in duration(job, t, w, place):
            for costing, price in cost(job, t + p):
                yield started + lasting + costing, (t + p, w + p), price


def compiled(jobs, duration, cost, largest=False, machines=1, setup=0):
    model, n = Model(), len(jobs)
    holds, slot_costs, floor = [[] for _ in jobs], [], -LATEST
    for _ in range(machines):
        before, was_empty, had_place = None, 0, {}
        for k in range(1, n + 1):
            top = 0 if k == 1 else LATEST
            in_range = [C, E, top * ONE - C, top * ONE - E]
            table = [
                (j, place, *move)
                for j, place in product(range(n), range(1, k + 1) if setup else [k])
                for move in moves(jobs[j], place, setup, duration, cost)
            ]
            if machines > 1:
                table.append((None, 0, [], (0 * ONE, 0 * ONE), 0 * ONE))
            made, state, after, paid, has_place = [], [0, 0], [0, 0], [], {}
            for j, place, region, step, price in table:
                y = model.whole()
                s = [model.real(None), model.real(None), y]
                model.add(*(pulp.lpDot(side.tolist(), s) >= 0 for side in region + in_range))  # C3
                for part in (0, 1):
                    state[part] += s[part]
                    after[part] += pulp.lpDot(step[part].tolist(), s)
                made.append(y)
                has_place.setdefault(place, []).append(y)
                if j is None:
                    model.add(y >= was_empty)
                    was_empty = y
                else:
                    holds[j].append(y)
                    paid.append(pulp.lpDot(price.tolist(), s) - (floor * y if largest else 0))
            model.add(pulp.lpSum(made) == 1)  # C1
            if before:
                model.add(state[0] == before[0], state[1] == before[1])  # C4
            for place in range(2, k + 1) if setup else ():
                model.add(sum(has_place[place]) <= sum(had_place[place - 1]))
            before, had_place = after, has_place
            slot_costs.append(pulp.lpSum(paid))
    model.add(*(pulp.lpSum(ys) == 1 for ys in holds))  # C2
    if not largest:
        return model.minimum(pulp.lpSum(slot_costs))
    worst = model.real(floor)
    model.add(*(worst >= floor + paid for paid in slot_costs))
    return model.minimum(worst)


CUSTOM = {
    "tardiness": (
        {"duration": "a + b*(t > 4)", "objective": "sum(max(0, C - due))"},
        lambda job, t, w, place: stepped(job, t),
        lambda job, end: larger(0 * ONE, end - job.due * ONE),
    ),
    "earliness": (
        {"duration": "a + b*(t > 4)", "objective": "sum(abs(C - due))"},
        lambda job, t, w, place: stepped(job, t),
        lambda job, end: larger(job.due * ONE - end, end - job.due * ONE),
    ),
    "machines": (
        {"duration": "a + t", "objective": "max(C - due)", "machines": 2},
        lambda job, t, w, place: [([], job.a * ONE + t)],
        lambda job, end: [([], end - job.due * ONE)],
    ),
    "batches": (
        {"duration": "a + b*(waited > 4) + k", "objective": "sum(C)", "setup": 3},
        lambda job, t, w, place: [(sides, p + place * ONE) for sides, p in stepped(job, w)],
        lambda job, end: [([], end)],
    ),
}


@pytest.mark.parametrize("name", CUSTOM)
@pytest.mark.parametrize("seed", range(2))
def test_custom_problems(name, seed):
    rng, (fields, duration, cost) = Random(seed), CUSTOM[name]
    columns = {"a": (1, 5), "b": (1, 6), "r": (0, 4), "due": (4, 16)}
    instance = detsched.Custom(
        release="r", **fields, **{key: draw(rng, 3, *ends) for key, ends in columns.items()}
    )
    jobs = [SimpleNamespace(**{key: int(job[key]) for key in columns}) for job in instance.jobs]
    shape = {key: fields[key] for key in ("machines", "setup") if key in fields}
    found = compiled(jobs, duration, cost, fields["objective"].startswith("max"), **shape)
    assert found == optimum(instance)


# The network model. The state is two numbers again, and each case says what the second one is.


def plain_job(job, duration):
    """The ways to place a job: (region, next mode, next state, whether it opens a batch)."""
    return [([], None, (C + duration, 0 * ONE), False)]


def changeover(job, previous, machine):
    return [([], job.a, (C + (job.a + abs(job.a - (previous or 0))) * ONE, 0 * ONE), False)]


def work_done(job, mode, machine):
    duration = job.a * ONE + E
    return [([], None, (C + duration, E + duration), False)]


def two_stages(job, mode, machine):
    leaves = E + job.a * ONE
    return [(sides, None, (t + job.b * ONE, leaves), False) for sides, t in larger(C, leaves)]


def maintenance(job, mode, machine):
    own = job.a * ONE
    opens = [([], "begun", (C + 2 * ONE + E + own, own), True)]
    return opens + [([], "begun", (C + own + 3 * E, own + 4 * E), False)] * (mode is not None)


def families(job, group, machine):
    opens = group != job.g
    return [([], job.g, (C + (C + job.b * ONE) * opens + job.a * ONE, 0 * ONE), opens)]


def closed_from_4_to_6(job, mode, machine):
    end = C + job.a * ONE
    ways = [([4 * ONE - end], end), ([end - 5 * ONE, C - 6 * ONE], end)]
    ways.append(([end - 5 * ONE, 5 * ONE - C], (6 + job.a) * ONE))
    return [([*sides, job.due * ONE - end], None, (end, 0 * ONE), False) for sides, end in ways]


def network(jobs, ways, largest, total, machines=1, rejection=None, precedence=(), **limits):
    """The objective is `largest` times max(C), plus `total` times sum(C)."""
    model, n = Model(), len(jobs)
    x, opened, slots = defaultdict(list), [[] for _ in jobs], []

    def add_move(region, top):
        y = model.whole()
        s = [model.real(None), model.real(None), y]
        sides = [*region, C, E, top * ONE - C, top * ONE - E]
        model.add(*(pulp.lpDot(side.tolist(), s) >= 0 for side in sides))  # N4
        return s

    for machine in range(machines):
        entering = {None: []}
        for k in range(n + 1):
            following, top = defaultdict(list), LATEST if k else 0
            for mode, arrivals in entering.items():
                leaving = [add_move([], top)] if k == n or machines > 1 or rejection else []
                for j, job in enumerate(jobs if k < n else ()):
                    for region, after, step, opens in ways(job, mode, machine):
                        leaving.append(s := add_move(region, top))
                        following[after].append([pulp.lpDot(f.tolist(), s) for f in (*step, ONE)])
                        x[j, k].append(s[2])
                        opened[j] += [s[2]] * opens
                for part in range(3) if k else [2]:  # N1, N2 and N3
                    arriving = pulp.lpSum(s[part] for s in arrivals) if k else 1
                    model.add(pulp.lpSum(s[part] for s in leaving) == arriving)
            made = [s for arrivals in following.values() for s in arrivals]
            slots.append((pulp.lpSum(s[0] for s in made), pulp.lpSum(s[2] for s in made)))
            entering = following

    def held(j, positions):
        return pulp.lpSum(x[j, k] for k in positions)

    r = [model.whole(bool(rejection)) for _ in jobs]
    model.add(*(r[j] + held(j, range(n)) == 1 for j in range(n)))  # N5
    worst, z = model.real(0, LATEST), [model.whole() for _ in slots]
    model.add(*(worst >= cost for cost, _ in slots))  # N7
    for (cost, used), pick in zip(slots, z) if largest < 0 else ():  # N8
        model.add(worst <= cost + LATEST * (2 - used - pick), pick <= used)
    model.add(pulp.lpSum(z) == 1)
    for (first, second), k in product(precedence, range(n)):  # N9
        model.add(held(int(second) - 1, range(k + 1)) + held(int(first) - 1, range(k, n)) <= 1)
    for group in {job.g for job in jobs} if "group" in limits else ():  # N10
        model.add(pulp.lpSum(ys for ys, job in zip(opened, jobs) if job.g == group) <= 1)
    model.add(pulp.lpSum(opened) <= limits.get("batches", n))  # N11
    penalties = pulp.lpDot([job.due for job in jobs], r)
    return model.minimum(largest * worst + total * sum(cost for cost, _ in slots) + penalties)  # N6


NETWORKS = {
    "changeovers": ("a + abs(a - previous(a, 0))", changeover, {}),
    "work done": ("a + sum_before(C - t)", work_done, {"precedence": [["3", "1"]]}),
    "flow shop": ("p[machine]", two_stages, {"stages": 2}),
    "unrelated": (
        "p[machine] + t",
        lambda job, mode, machine: plain_job(job, (job.a, job.b)[machine] * ONE + C),
        {"machines": 2, "rejection": "due"},
    ),
    "maintenance": ("a + 3*waited", maintenance, {"setup": "2 + waited", "batches": 2}),
    "groups": ("a", families, {"group": "g", "setup": "b + t", "precedence": [["3", "2"]]}),
    "closed": ("a", closed_from_4_to_6, {"unavailable": [[4, 6]], "require": "C <= due"}),
}


@pytest.mark.parametrize("name", NETWORKS)
@pytest.mark.parametrize(("largest", "total"), [(2, 1), (-3, 2)])
def test_the_network_model(name, largest, total):
    duration, ways, fields = NETWORKS[name]
    columns = {"a": [3, 1, 2], "b": [1, 4, 2], "g": [1, 2, 1], "due": [9, 13, 8]}
    objective = f"{largest}*max(C) + {total}*sum(C)"
    lists = {"p": list(zip(columns["a"], columns["b"]))} if "p[" in duration else {}
    instance = detsched.Custom(duration, objective=objective, **fields, **columns, **lists)
    jobs = [SimpleNamespace(**dict(zip(columns, row))) for row in zip(*columns.values())]
    assert network(jobs, ways, largest, total, **fields) == optimum(instance)
