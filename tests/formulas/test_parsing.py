"""What the parser takes, what it refuses, and how it says so."""

import pickle
import random
import re
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

import pytest
from gmpy2 import mpq

from detsched import Custom, evaluate
from detsched.problems.errors import InputError
from detsched.problems.formulas import (
    NAMED_OBJECTIVES,
    Scope,
    check_scope,
    compile_tree,
    parse,
    parse_keys,
    parse_objective,
    substitute,
    to_text,
    value,
)
from tests.formulas.random_formulas import random_formulas
from tests.formulas.support import outcome, tree

pytestmark = pytest.mark.filterwarnings("error")


def refusal(function, *arguments):
    """The cause, and the text above the mark."""
    with pytest.raises(InputError) as caught:
        function(*arguments)
    cause, shown, mark = str(caught.value).split("\n")
    return cause, shown[mark.index("^") : len(mark)]


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        *[("b·t × 2", "b*t*2"), ("a − b ≤ t", "a - b <= t"), (" a +\n b", "a + b")],
        *[("1_000.50", "1000.5"), (".5e1", "5"), ("1if t else 2", "1 if t else 2"), ("+t", "t")],
        *[(2, "2"), (-0.1, "-0.1"), (Fraction(1, 3), "1/3"), (Decimal("2.5"), "2.5")],
    ],
)
def test_other_spellings(text, plain):
    assert tree(text) == tree(plain)


def test_names_are_kept_as_written():
    names = ("lambda", "µ", "μ", "ℓ", "l", "L", "b₁", "工期", "in", "floor")
    assert parse(" + ".join(names), "duration").names == names


@pytest.mark.parametrize(
    ("text", "cause", "place"),
    [
        ("a + 2t", "'2*t'", "t"),
        ("a + b(t + 1)", "b*(", "b"),
        ("(a)(b)", "operator is missing", "("),
        ("t = 3", "write ==", "="),
        ("β + sqr(t)", "did you mean 'sqrt'", "sqr"),
        ("MAX(a, t)", "write max(a, t)", "MAX"),
        ("IF(t > D, a + b, a)", "write (a + b if t > D else a)", "IF"),
        ("a + if(t > D, b, 0)", "x if condition else y", "if"),
        ("IF(t > D; a; b)", "x if condition else y", ";"),
        ("a IF t > D ELSE b", "x if condition else y", "IF"),
        ("t > 1 AND a > 2", "write and", "AND"),
        ("AVERAGE(a, b)", "write (a + b)/2", "AVERAGE"),
        ("ROUND(t, 2)", "floor(x*10^d + 1/2)/10^d", "ROUND"),
        ("CEILING(t, 5)", "y*ceil(x/y)", "CEILING"),
        ("MAX(a)", "write max(x, y)", "MAX"),
        ("=a + b*t", "leave out the =", "="),
        ("SUM(a, b)", "write (a + b)", "SUM"),
        ("SUM(a)", "sum_all(x) or sum_before(x)", "SUM"),
        ("LOG(t)", "log(x)/log(10)", "LOG"),
        ("t²", "t^2", "²"),
        ("t // 2", "floor", "//"),
        ("max(t)", "two or more", "max(t)"),
        ("log(t, 2)", "log(x)/log(base)", "log(t, 2)"),
        ("0,5*t", "decimals take a point", "0,5*t"),
        ("a + (b", "never closed", "("),
        ("a + * b", "cannot stand here", "*"),
        ("a +", "cannot end", "+"),
        ("a if t", "needs an 'else'", "a"),
        ("1e999999999", "exponent", "1e999999999"),
        ("max(*a, b)", "not part", "*a"),
        ("t.real", "a dot", "."),
        ("__import__('os')", "without quotes", "'"),
        ("eval(t)", "unknown function", "eval"),
        ("a\x00", "not part", "?"),
        ("", "empty", ""),
    ],
)
def test_refusals_mark_the_place(text, cause, place):
    found = refusal(parse, text, "duration")
    assert found[0].startswith("duration: ") and cause in found[0]
    assert found[1] == place


@pytest.mark.parametrize("given", [None, True, [1], b"t", float("nan"), Decimal("NaN"), 1j])
def test_what_is_neither_text_nor_number_is_refused(given):
    with pytest.raises(InputError, match=r"^setup must be"):
        parse(given, "setup")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t" + " " * 2000, "2,000 characters"),
        ("(" * 51 + "t" + ")" * 51, "50 levels"),
        ("-" * 51 + "t", "50 levels"),
        ("-" * 1999 + "t", "50 levels"),
        ("t^" * 999 + "t", "50 levels"),
        ("0<(" * 40 + "t" + ")<1" * 40, "chained comparisons"),
        ("0<sum_all(" * 24 + "a" + ")<1" * 24, "chained comparisons"),
    ],
    ids=range(7),
)
def test_limits(text, cause):
    assert cause in refusal(parse, text, "duration")[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("+".join("t" * 1000), 1000),
        ("t" + "*t/t" * 499, 1),
        ("<=".join("t" * 600), 1),
        ("abs(" * 50 + "t" + ")" * 50, 1),
        ("t-(" * 50 + "t" + ")" * 50, 1),
        ("t/t/(" * 50 + "t" + ")" * 50, 1),
    ],
    ids=range(6),
)
def test_the_largest_formulas_work(text, expected):
    formula = parse(text, "duration")
    copy = pickle.loads(pickle.dumps(formula))
    assert copy == formula and hash(copy) == hash(formula)
    assert copy.tree.source == text and to_text(copy.tree)
    assert compile_tree(substitute(copy.tree, {}), ["t"])((mpq(1),)) == expected


def test_named_objectives():
    job = {"C": mpq(7), "due": mpq(4), "weight": mpq(2)}
    objectives = map(parse_objective, NAMED_OBJECTIVES)
    assert [(each.combine, value(each.cost.tree, job)) for each in objectives] == [
        *[("max", 7), ("sum", 7), ("sum", 14), ("max", 3), ("sum", 3), ("sum", 6), ("sum", 1)]
    ]
    assert parse_objective(" max( C )") == parse_objective("makespan")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("total_tardiness", "did you mean 'total-tardiness'"),
        ("min(C)", "write -max(-(C))"),
        ("sum(sum(C))", "does not nest"),
        *[(text, "write makespan, which is max(C)") for text in ("Cmax", "C_max", "$C_{\\max}$")],
        ("Lmax", "write max-lateness"),
        ("Σ w_j T_j", "write weighted-tardiness"),
        ("SUM(w*C)", "write sum(w*C)"),
        ("MAX(C)", "write max(C)"),
    ],
)
def test_bad_objectives(text, cause):
    assert cause in refusal(parse_objective, text)[0]


@pytest.mark.parametrize(
    ("text", "scope", "columns"),
    [
        ("a + B*t*k*waited/n + prod_before(w*B/n)", Scope.DURATION, ("a", "w")),
        ("w*C - sum_all(a)", Scope.COST, ("w", "a")),
        ("B*n + sum_all(a)", Scope.INSTANCE, ("a",)),
        ("implies(i.a < j.a, i.w*B >= sum_all(w))", Scope.ASSUMPTION, ("a", "w")),
    ],
)
def test_scopes_give_the_columns(text, scope, columns):
    assert check_scope(parse(text, "field"), scope, ["B"]) == columns


@pytest.mark.parametrize(
    ("text", "scope", "cause", "place"),
    [
        ("a + C", Scope.DURATION, "only the objective", "C"),
        ("a - t", Scope.JOB, "only the duration", "t"),
        ("1 + sum_before(a)", Scope.JOB, "only the duration", "sum_before(a)"),
        ("B + a", Scope.INSTANCE, "sum_all", "a"),
        ("previous(a*t, 0)", Scope.DURATION, "columns, parameters and n", "t"),
        ("sum_all(sum_all(a))", Scope.JOB, "columns, parameters and n", "sum_all(a)"),
        ("i.a", Scope.JOB, "only an assumption", "i.a"),
        ("i.a < w", Scope.ASSUMPTION, "i.w or j.w", "w"),
        ("i.B < 1", Scope.ASSUMPTION, "before a column", "i.B"),
        ("a + b*t", Scope.DURATION, "did you mean 'B'", "b"),
        ("a*wait", Scope.DURATION, "did you mean 'waited'", "wait"),
        ("w*c", Scope.COST, "did you mean 'C'", "c"),
    ],
)
def test_names_out_of_scope(text, scope, cause, place):
    found = refusal(check_scope, parse(text, "field"), scope, ["B"], ["a", "w"])
    assert cause in found[0] and found[1] == place


def test_damaged_formulas_raise_only_input_errors():
    rng = random.Random(4)
    scraps = [*"()[],.*^-=<!:;#'\\\n\x00\ud800·²é09ej_ ", "**", " if ", " not ", "lambda", "i."]
    scraps += ["9^9^9", "sum(", "sum_all(", "()", "...", " for ", " in ", "1e99"]
    taken = 0
    for text in random_formulas(4, 1500, ["t", "a"], depth=2):
        for _ in range(rng.randint(1, 3)):
            place = rng.randint(0, len(text))
            text = text[:place] + rng.choice(scraps) + text[place + rng.randint(0, 2) :]
        for read, given in ((parse_objective, f"sum({text})"), (parse_keys, text), (parse, text)):
            try:
                formula = read(given, "field")
                if read is parse:
                    check_scope(formula, Scope.DURATION, [], ["a"])
                    outcome(value, formula.tree, {"t": mpq(3), "a": mpq(2), "k": 1, "n": 1})
                    taken += 1
            except InputError as error:
                assert re.fullmatch(r"field: .+\n  .*\n +\^+", str(error)), given
    assert taken > 20


def test_damaged_fields_with_lists_and_terms_raise_only_input_errors():
    """Whatever is taken goes on to a value, as a field of an instance."""
    rng = random.Random(5)
    names = ["t", "a", "p[machine]", "L[batch]", "p[previous(a, 1)]", "sum_before(C - t)"]
    names += ["max_all(p[1])", "min_all(a)", "L[p[k]]"]
    scraps = [*"[][]()(),:.-C", "[]", "[1]", "[1,2]", "[1:2]", "[*a]", "[[", "]]", "machine", "p"]
    scraps += ["previous", "previous(", "max(", "sum(", "min(", "max_all(", "[sum(C)]", "i.p[1]"]
    jobs, taken = [{"a": 1, "p": [1, 2]}, {"a": 2, "p": [2, 1]}], 0
    for text in random_formulas(5, 1000, names, depth=1):
        field = rng.choice(["duration", "objective", "objective", "require", "setup", "rejection"])
        if field == "objective":
            text = rng.choice(["sum({})", "max({}) - sum(C)/n", "L[1 + (max({}) > 1)]"]).format(
                text
            )
        for _ in range(rng.randint(0, 2)):
            place = rng.randint(0, len(text))
            text = text[:place] + rng.choice(scraps) + text[place + rng.randint(0, 2) :]
        fields = {"duration": "a", "parameters": {"L": [2, 1]}, field: text}
        with suppress(InputError):
            evaluate(Custom(jobs=jobs, **fields), [["1", "2"]])
            taken += 1
    assert 150 < taken < 500
