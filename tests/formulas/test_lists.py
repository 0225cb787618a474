"""Random formulas with lists in every arithmetic, against the oracle's reading of their text."""

import math
import random
from contextlib import suppress
from fractions import Fraction
from itertools import combinations, product

import numpy as np
import pytest
from gmpy2 import mpq

from detsched.problems.formulas import (
    Domain,
    Interval,
    Items,
    NotPiecewiseLinear,
    array_value,
    compile_floats,
    compile_tree,
    enclose,
    linear_pieces,
    parse_objective,
    slopes,
    substitute,
    to_text,
    value,
)
from detsched.problems.formulas.enclosing import points, real_range
from detsched.problems.formulas.forms import is_always_defined
from detsched.problems.formulas.spans import around, span_of
from tests.custom.field_oracle import Outside, Place, evaluate
from tests.formulas.random_formulas import (
    INDEXED,
    PIECEWISE_LINEAR,
    RATIONAL,
    STAIRS,
    random_formulas,
)
from tests.formulas.support import outcome, tree

TIMES = [Fraction(text) for text in ("-2", "0", "1/2", "1", "3/2", "2", "3", "15/4", "4", "5", "9")]
INDICES = [Fraction(g) for g in (1, 2, 3, 4)]


def drawn(seed, count, shapes=RATIONAL):
    """Each text, with a list for it and its tree with that list filled in."""
    rng = random.Random(seed)
    for text in random_formulas(seed, count, ["t"], 3, shapes + 3 * INDEXED, ["g"]):
        items = rng.choices([1, 2, 3, 4, 0, -1, Fraction(5, 2)], k=4)
        items = tuple(map(Fraction, sorted(items) if rng.random() < 0.3 else items))
        listed = Items(tuple(map(mpq, items)))
        yield text, items, listed, substitute(tree(text), {"L": listed})


def expected(text, items, t, g):
    with suppress(Outside):
        return mpq(evaluate(text, Place({"L": items, "t": t, "g": g})))
    return None


def test_exact_compiled_and_printed_formulas_have_the_oracles_value(seed=11, count=200):
    rng, defined = random.Random(seed), 0
    for text, items, listed, filled in drawn(seed, count):
        assert tree(to_text(tree(text))) == tree(text), text
        compiled = compile_tree(filled, ["t", "g"])
        for t, g in zip(rng.sample(TIMES, 4), INDICES):
            right, names = expected(text, items, t, g), {"t": mpq(t), "g": mpq(g)}
            found = [
                outcome(value, tree(text), names | {"L": listed}),
                outcome(compiled, (mpq(t), mpq(g))),
                outcome(value, substitute(filled, {"g": mpq(g)}), names),
            ]
            assert found == [right] * 3, (text, items, t, g)
            if right is None:
                assert not is_always_defined(filled), (text, items)
                continue
            defined += 1
            real = real_range(tree(text), points(names | {"L": listed}))
            assert real.low == right == real.high, (text, items, t, g)
            with np.errstate(all="ignore"):
                span = span_of(filled, {name: around([x]) for name, x in names.items()})
            assert not span.low > float(right) and not span.high < float(right), (text, items, t, g)
    assert count < defined < 4 * count


def test_doubles_have_the_oracles_value(seed=12, count=200):
    """Without quotients and tenths, every term is a double."""
    shapes = tuple(shape for shape in PIECEWISE_LINEAR + STAIRS if "/" not in shape)
    grid = {"t": np.array(TIMES, float)[:, None], "g": np.array(INDICES, float)}
    for text, items, _, filled in drawn(seed, count, shapes):
        if "/" in text or "0.1" in text:
            continue
        plain, table = compile_floats(filled, ["t", "g"]), array_value(filled, grid)
        for (t, g), from_array in zip(product(TIMES, INDICES), table.flat):
            right = expected(text, items, t, g)
            right = math.nan if right is None else float(right)
            found = [from_array, plain((float(t), float(g)))]
            assert np.array_equal(found, [right] * 2, equal_nan=True), (text, items, t, g)


@pytest.mark.parametrize("is_filled", [True, False], ids=["a parameter", "a column"])
def test_enclosures_and_slopes_hold_every_value_and_chord(is_filled, seed=13, count=150):
    rng, surely_defined = random.Random(seed), 0
    for text, items, listed, filled in drawn(seed, count):
        parsed = filled if is_filled else tree(text)
        times, indices = (sorted(rng.sample(marks, 3)) for marks in (TIMES, INDICES))
        is_whole = rng.random() < 0.8
        indices += [] if is_whole else [(indices[0] + indices[1]) / 2]
        box = {
            "t": Interval(mpq(times[0]), mpq(times[-1])),
            "g": Domain(mpq(min(indices)), mpq(max(indices)), is_whole=is_whole),
            "L": Domain(min(listed.values), max(listed.values), length=len(items)),
        }
        inside = [t for t in TIMES if times[0] <= t <= times[-1]]
        values = {(t, g): expected(text, items, t, g) for t, g in product(inside, indices)}
        bounds, case = enclose(parsed, box), (text, items, box)
        assert bounds.may_be_undefined or None not in values.values(), case
        values = {at: x for at, x in values.items() if x is not None}
        assert all(bounds.low <= x <= bounds.high for x in values.values()), case
        surely_defined += not bounds.may_be_undefined
        for axis, name in enumerate("tg"):
            steepness = slopes(parsed, name, box)
            for one, other in combinations(values, 2):
                if one[1 - axis] == other[1 - axis]:
                    chord = (values[other] - values[one]) / mpq(other[axis] - one[axis])
                    assert steepness.low <= chord <= steepness.high, (name, *case)
    assert surely_defined > count / 6


def test_pieces_have_the_oracles_value(seed=14, count=200):
    split = 0
    for text, items, _, filled in drawn(seed, count, PIECEWISE_LINEAR + STAIRS):
        g = INDICES[len(text) % 4]
        try:
            pieces = linear_pieces(substitute(filled, {"g": mpq(g)}), "t", Interval(-2, 9))
        except NotPiecewiseLinear:
            continue
        split += 1
        for t in {*TIMES, *(Fraction(str(piece.interval.inner_point())) for piece in pieces[:9])}:
            (line,) = [piece.line for piece in pieces if mpq(t) in piece.interval]
            assert (line and line.at(mpq(t))) == expected(text, items, t, g), (text, items, t, g)
    assert split > count / 2


def test_functions_over_jobs_and_objectives_print_as_they_read():
    names = ["p[machine]", "R[batch + 1]", "machine", "s[previous(no, no)]", "previous(batch, 1)"]
    names += ["sum_before(C - t*p[machine])", "max_all(p[1])", "min_all(machine)", "p[p[machine]]"]
    for text in random_formulas(15, 150, names):
        assert tree(to_text(tree(text))) == tree(text), text
    terms = ["sum(w*C)", "max(p[machine] - C)", "max(max(0, C))", "max_all(a)", "sum(n)"]
    for text in random_formulas(16, 150, terms):
        objective = parse_objective(text)
        assert parse_objective(to_text(objective.formula.tree)) == objective, text
