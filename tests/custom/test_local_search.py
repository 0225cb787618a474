"""The transition in doubles and the local search, on every field, against enumeration."""

from random import Random

import pytest

import detsched
from detsched import Custom
from detsched.problems import OutsideProblem
from detsched.problems.custom.transitions.estimates import Estimator, list_schedule
from detsched.search.local_search.moves import Moves
from tests.custom.field_oracle import Oracle, Outside, random_mixture


def mixtures(seeds, jobs):
    """Each instance that can be built, with its oracle."""
    for seed in seeds:
        data = random_mixture(seed, jobs)
        try:
            yield Random(seed), detsched.from_dict(data), Oracle(data)
        except OutsideProblem:
            continue


def test_doubles_agree_with_the_definition():
    agreed = []
    for rng, instance, oracle in mixtures(range(300), 4):
        estimator, candidates = Estimator(instance.transitions), list(instance.candidates())
        for runs in rng.sample(candidates, min(3, len(candidates))):
            schedule, (shortfall, value) = instance.named(runs), estimator.score(runs)
            try:
                expected = oracle.allows(schedule), pytest.approx(float(oracle.value(schedule)))
            except Outside:
                continue
            agreed.append((not shortfall, value) == expected)
    # A third of a time may still fall on the other side of a step.
    assert len(agreed) > 600
    assert agreed.count(False) <= 3


def test_list_schedules_and_moves_keep_to_the_structure():
    for rng, instance, oracle in mixtures(range(200), 9):
        if instance.structure.any_runs() is None:
            continue
        estimator = Estimator(instance.transitions)
        runs = list_schedule(estimator, rng.sample(range(9), 9))
        assert oracle.is_schedule(instance.named(runs))
        moves = Moves(estimator, rng, runs)
        for _ in range(60):
            moves.lists = moves.changed(moves.within_precedence(moves.draw(estimator.idles)))
            assert oracle.is_schedule(instance.named(moves.runs(moves.lists)))
            assert sorted(job for jobs in moves.lists for job in jobs if job >= 0) == [*range(9)]


@pytest.mark.parametrize(
    ("duration", "fields", "runs"),
    [
        ("a", {"precedence": [("3", "1")]}, [[1, 2, 0]]),
        ("a", {"group": "g"}, [[0, 2], [1]]),
        ("a", {"group": "g", "precedence": [("2", "3")]}, [[1], [0, 2]]),
        ("a", {"group": "g", "precedence": [("1", "2"), ("2", "3")], "rejection": 99}, [[0], [1]]),
        ("a*k**3", {"setup": 1, "batches": 2}, [[0, 1], [2]]),
        ("a*V[machine]", {"machines": 2, "parameters": {"V": [9, 1]}}, [[], [0, 1, 2]]),
        ("a", {"rejection": 2.5}, [[1, 2]]),
        ("a", {"rejection": 99, "require": "C <= 4"}, [[0, 1]]),
        ("a", {"setup": 1, "require": "k <= 2"}, [[0, 1], [2]]),
    ],
)
def test_a_list_schedule_bends_the_order_to_the_fields(duration, fields, runs):
    instance = Custom(duration, a=[3, 1, 2], g=[1, 2, 1], **fields)
    assert list_schedule(Estimator(instance.transitions), [0, 1, 2]) == runs
