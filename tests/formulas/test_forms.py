"""What a formula's form shows, and that no kind of number can miss an operator."""

from decimal import Decimal
from math import inf

import pytest
from gmpy2 import mpq

from detsched.problems.formulas import (
    Interval,
    Name,
    Operation,
    Operator,
    chords,
    compile_floats,
    compile_tree,
    degree,
    enclosing,
    is_linear,
    may_round,
    parse,
    read_by_jumps,
    value,
    why_not_piecewise_linear,
)
from detsched.problems.formulas.evaluating import Arithmetic
from detsched.problems.formulas.exact import EXACT, is_rounded
from detsched.problems.formulas.forms import is_always_defined, is_whole
from tests.formulas.support import tree


@pytest.mark.parametrize(
    ("text", "power", "straight", "curved_term"),
    [
        ("sqrt(a)*k", 0, True, None),
        ("a - b*t/k", 1, True, None),
        ("max(0, t - a)", 1, False, None),
        ("a if t > 3 else b", 0, False, None),
        ("t*floor(t)", 2, False, None),
        ("1 + (t - a)^3", 3, False, "(t - a)^3"),
        ("1 if t*t > 3 else 0", inf, False, "t*t"),
        ("1 + a/t", inf, False, "a/t"),
        ("t + sum_before(a)", 1, True, None),
    ],
)
def test_forms_worked_on_paper(text, power, straight, curved_term):
    assert (degree(tree(text)), is_linear(tree(text), "t")) == (power, straight)
    reason = why_not_piecewise_linear(tree(text))
    assert reason.startswith(f"'{curved_term}' ") if curved_term else reason is None


@pytest.mark.parametrize("missing", Operator)
def test_an_arithmetic_that_lacks_an_operator_cannot_be_built(missing):
    operations = {key: function for key, function in EXACT.operations.items() if key != missing}
    with pytest.raises(NotImplementedError, match="lacks"):
        Arithmetic(EXACT.number, operations)


def test_an_operator_that_no_analysis_lists_is_taken_to_be_unsafe(monkeypatch):
    """It has only what every arithmetic demands of it."""
    monkeypatch.setitem(enclosing._RANGES.operations, "new", lambda x: x)
    new, one = Operation("new", (Name("t"),)), enclosing.point(mpq(1))
    assert may_round(new) and is_rounded("new", [mpq(1)])
    assert not enclosing.real_range(new, {"t": one}).is_point
    assert not is_always_defined(new) and not is_whole(new)
    assert enclosing.enclose(new, {"t": Interval(1, 2)}).may_be_undefined
    assert not chords.never_falls(new, "t", {"t": Interval(1, 2)})
    assert degree(new) == inf and list(read_by_jumps(new)) == [Name("t")]


@pytest.mark.parametrize("sign", ["*", "+", " and ", " or "])
def test_the_longest_chains_compile(sign):
    parsed = tree(sign.join("t" * (2000 // (1 + len(sign)))))
    expected = value(parsed, {"t": mpq(1)})
    assert compile_tree(parsed, ["t"])((1,)) == compile_floats(parsed, ["t"])((1.0,)) == expected


def test_a_negative_decimal_keeps_all_its_digits():
    digits = "-1." + "3" * 40
    assert value(parse(Decimal(digits), "start").tree, {}) == mpq(digits)
