"""Random custom instances, and their values by an evaluator that shares nothing with the kit's
clock: it takes the definition word for word, and asks the formulas for one value at a time.
"""

from itertools import combinations, permutations
from math import prod
from random import Random

from gmpy2 import mpq

import detsched
from detsched.problems import formulas
from tests.formulas.random_formulas import RATIONAL, random_formula

CLOCKS = (["t"], ["t"], ["t", "k"], ["waited"], ["t", "waited"], ["t", "sum_before(a)"])
CLOCKS += (["k", "prod_before(1 + b/4)"],)
GATHERS = {"sum": sum, "prod": prod, "max": max, "min": min}


def random_instance(seed, jobs, shapes=RATIONAL, clocks=CLOCKS):
    """Any layout, with releases or without. Most have no negative or undefined duration."""
    rng = Random(f"custom/{seed}")
    duration = random_formula(rng, rng.choice(clocks), rng.randint(1, 3), shapes, ["a", "b", "D"])
    duration = rng.choice(["abs({})", "a + max(0, {})", "a + b*abs({})/7", "{}"]).format(duration)
    cost = random_formula(rng, ["C"], rng.randint(1, 2), shapes, ["w", "d"])
    cost = rng.choice(["C", "w*C", "C - d", "w*max(0, C - d)", "abs(C - d)", cost, cost])
    fields = rng.choice([{}, {}, {"machines": rng.randint(2, 3)}, {"setup": rng.randint(0, 4)}])
    fields |= rng.choice([{}, {}, {"release": "r"}]) | rng.choice([{}, {}, {"start": "1 - D"}])
    parts = rng.choice([1, 1, 2, 10])
    tops = {"a": 6, "b": 3, "w": 4, "d": 20, "r": 12}
    columns = {
        name: [mpq(rng.randint(0, top * parts), parts) for _ in range(jobs)]
        for name, top in tops.items()
    }
    objective = f"{rng.choice(['sum', 'sum', 'max'])}({cost})"
    return detsched.Custom(duration, columns, objective, {"D": rng.randint(0, 8)}, **fields)


def completions(instance, runs):
    """Each job's (job, start, end), or `InputError` if a duration is negative or undefined."""
    definition = instance.definition
    free = origin = _value(instance, definition.start)
    for run in runs:
        clock = origin if instance.machines > 1 else free
        clock += _value(instance, definition.setup) if definition.setup else 0
        for at, job in enumerate(run):
            if definition.release:
                clock = max(clock, _value(instance, definition.release, job))
            if at == 0:
                opened = clock
            moment = {"t": clock, "k": mpq(at + 1), "waited": clock - opened}
            length = _value(instance, definition.duration, job, moment, run[:at])
            if length < 0:
                raise detsched.InputError("a negative duration")
            yield job, clock, clock + length
            free = clock = clock + length


def objective(instance, runs):
    goal = instance.definition.objective
    costs = [
        _value(instance, goal.cost, job, {"C": end}) for job, _, end in completions(instance, runs)
    ]
    return sum(costs) if goal.combine == "sum" else max(costs)


def optimum(instance):
    """Over every schedule. None if one of them puts the instance outside its problem."""
    jobs = len(instance)
    most = jobs if instance.setup is not None else min(instance.machines, jobs)
    try:
        return min(
            objective(instance, [order[a:b] for a, b in zip((0, *cuts), (*cuts, jobs))])
            for order in permutations(range(jobs))
            for count in range(most)
            for cuts in combinations(range(1, jobs), count)
        )
    except detsched.InputError:
        return None


def _value(instance, formula, job=None, moment=(), earlier=()):
    def names(job):
        columns = {} if job is None else {c: instance.column(c)[job] for c in instance.columns}
        shared = {name: mpq(value) for name, value in instance.parameters.items()}
        return columns | shared | {"n": mpq(len(instance))}

    known = names(job) | dict(moment)
    for node in formulas.aggregates(formula.tree):
        over = range(len(instance)) if node.gather.endswith("_all") else earlier
        terms = [formulas.value(node.term, names(other)) for other in over]
        known[node.name] = mpq(GATHERS[node.gather.partition("_")[0]](terms))
    return formulas.value(formula.tree, known)
