"""A formula as an SMT-LIB term, with a condition that holds wherever the formula has a value.

Where the formula has a value, the term equals it. Elsewhere the term is some number, as x/0 is in
SMT-LIB. The condition follows the order of evaluation: `1/x if x else 0` is defined at 0. It is
only ever assumed, never concluded, so it may allow too much but never too little.

Powers, `exp`, `log` and `floor` are abstracted: each value is a fresh unknown, with axioms that are
true of it. Every axiom holds for the real function and also for the kit's rounded one. So there is
no strict monotonicity and no identity such as sqrt(x)**2 == x. The one exception is a power's
monotonicity, which rounding can break in the last digit, so the caller says whether to assume it.
A value may stand in a branch that is never evaluated. So no axiom may restrict the arguments, and
each names the part of the domain that it is about.

Terms have two sorts, Real and Bool, so this is no `Arithmetic` of the formulas' own evaluator.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from gmpy2 import mpq

from detsched.problems.formulas import (
    COMPARISONS,
    CONDITIONS,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    may_round,
    substitute,
)
from detsched.proofs.script import ONE, TRUE, ZERO, Script, all_of, call, implies, numeral

Lookup = Callable[[Name], str]

# Up to here a whole power is written as a product. z3 gets nowhere with higher degrees.
_HIGHEST_DEGREE = 12
# Axioms about two values grow with the square of their number. Leaving some out loses only proofs.
_MOST_COMPARED = 24
_RELATIONS = {Operator.EQUAL: "=", Operator.NOT_EQUAL: "distinct"}


class Term(NamedTuple):
    """SMT-LIB text for a value, and for the condition under which it is defined."""

    value: str
    defined: str = TRUE


class Encoder:
    """Writes trees into one script. A `Lookup` gives the term for each name."""

    def __init__(self, script: Script, fixed: Mapping[str, mpq], monotone_powers: bool) -> None:
        """`fixed` holds the parameters that have a value."""
        self._script, self._fixed = script, fixed
        self._abstraction = _Abstraction(script, monotone_powers)

    def number(self, tree: Node, lookup: Lookup) -> Term:
        if isinstance(tree, Number):
            return Term(self._script.short(numeral(tree.value)))
        if isinstance(tree, Name):
            return Term(lookup(tree))
        assert isinstance(tree, Operation), "no argument covers lists"
        value, defined = self._operation(tree, lookup)
        return Term(self._script.short(value), self._script.short(defined, "Bool"))

    def truth(self, tree: Node, lookup: Lookup) -> Term:
        """Whether the formula is not 0."""
        if isinstance(tree, Operation) and tree.operator in CONDITIONS:
            value, defined = self._condition(tree, lookup)
            return Term(self._script.short(value, "Bool"), self._script.short(defined, "Bool"))
        value, defined = self.number(tree, lookup)
        return Term(_is_not_zero(value), defined)

    def larger(self, first: str, second: str) -> str:
        return self._script.short(call("ite", call(">=", first, second), first, second))

    def _smaller(self, first: str, second: str) -> str:
        return self._script.short(call("ite", call("<=", first, second), first, second))

    def _condition(self, tree: Operation, lookup: Lookup) -> Term:
        operator = tree.operator
        if operator in COMPARISONS:
            left, right = (self.number(side, lookup) for side in tree.operands)
            relation = _RELATIONS.get(operator, operator.value)
            return Term(
                call(relation, left.value, right.value), all_of(left.defined, right.defined)
            )
        parts = [self.truth(operand, lookup) for operand in tree.operands]
        defined = parts[-1].defined
        for part in reversed(parts[:-1]):
            goes_on = call("not", part.value) if operator is Operator.OR else part.value
            defined = all_of(part.defined, implies(goes_on, defined))
        connective = "=>" if operator is Operator.IMPLIES else operator.value
        return Term(call(connective, *(part.value for part in parts)), defined)

    def _operation(self, tree: Operation, lookup: Lookup) -> Term:
        if tree.operator in CONDITIONS:
            holds, defined = self.truth(tree, lookup)
            return Term(call("ite", holds, ONE, ZERO), defined)
        if tree.operator is Operator.IF:
            holds, defined = self.truth(tree.operands[0], lookup)
            then, otherwise = (self.number(branch, lookup) for branch in tree.operands[1:])
            taken = implies(holds, then.defined), implies(call("not", holds), otherwise.defined)
            return Term(call("ite", holds, then.value, otherwise.value), all_of(defined, *taken))
        parts = [self.number(operand, lookup) for operand in tree.operands]
        value, defined = self._applied(tree, [part.value for part in parts])
        return Term(value, all_of(*(part.defined for part in parts), defined))

    def _applied(self, tree: Operation, values: Sequence[str]) -> Term:
        """An operator that needs all of its operands."""
        first, last = values[0], values[-1]
        match tree.operator:
            case Operator.ADD | Operator.MULTIPLY | Operator.NEGATE:
                return Term(call(tree.operator.value, *values))
            case Operator.DIVIDE:
                return Term(call("/", first, last), _is_not_zero(last))
            case Operator.MIN:
                return Term(reduce(self._smaller, values))
            case Operator.MAX:
                return Term(reduce(self.larger, values))
            case Operator.ABS:
                return Term(self.larger(first, call("-", first)))
            case Operator.FLOOR:
                return Term(self._abstraction.floor(first))
            case Operator.CEIL:
                return Term(call("-", self._abstraction.floor(call("-", first))))
            case Operator.EXP:
                return Term(self._abstraction.exp(first))
            case Operator.LOG:
                return Term(self._abstraction.log(first), call(">", first, ZERO))
            case Operator.SQRT:
                return self._constant_power(first, mpq(1, 2))
            case Operator.POWER:
                exponent = substitute(tree.operands[1], self._fixed)
                if isinstance(exponent, Number) and not may_round(exponent):
                    return self._constant_power(first, exponent.value)
                return self._any_power(first, last)
        raise AssertionError(f"no term for {tree.operator}")

    def _constant_power(self, base: str, exponent: mpq) -> Term:
        if exponent.denominator != 1 or abs(exponent) > _HIGHEST_DEGREE:
            value, defined = self._any_power(base, self._script.short(numeral(exponent)))
            has_root = TRUE if exponent.denominator == 1 else call(">=", base, ZERO)
            return Term(value, all_of(defined, has_root))
        if exponent == 0:
            return Term(ONE)
        product = base if abs(exponent) == 1 else call("*", *[base] * int(abs(exponent)))
        return Term(product) if exponent > 0 else Term(call("/", ONE, product), _is_not_zero(base))

    def _any_power(self, base: str, exponent: str) -> Term:
        """A negative base stays allowed, since the exponent may be whole."""
        defined = call("or", _is_not_zero(base), call(">=", exponent, ZERO))
        return Term(self._abstraction.power(base, exponent), defined)


class _Power(NamedTuple):
    base: str
    exponent: str
    value: str


class _Abstraction:
    """The unknowns that stand for powers, `exp`, `log` and `floor`, with their axioms."""

    def __init__(self, script: Script, monotone_powers: bool) -> None:
        self._script, self._monotone_powers = script, monotone_powers
        self._powers: dict[tuple[str, str], _Power] = {}
        self._values: dict[str, dict[str, str]] = {"exp": {}, "log": {}, "floor": {}}

    def exp(self, argument: str) -> str:
        value = self._rising("exp", argument)
        self._script.require(
            call(">", value, ZERO),
            implies(_at_most(ZERO, argument), _at_most(ONE, value)),
            implies(_at_most(argument, ZERO), _at_most(value, ONE)),
        )
        return value

    def log(self, argument: str) -> str:
        """Up to 0, where it has no value, it counts as -1 and is compared with no other."""
        value = self._rising("log", argument, above=ZERO)
        for relation in ("<", "=", ">"):
            self._script.require(
                implies(call(relation, argument, ONE), call(relation, value, ZERO))
            )
        return value

    def floor(self, argument: str) -> str:
        value = self._rising("floor", argument)
        self._script.require(
            _at_most(value, argument),
            call("<", argument, call("+", value, ONE)),
            call(
                "ite", _at_most(ZERO, argument), _at_most(ZERO, value), _at_most(value, numeral(-1))
            ),
        )
        return value

    def _rising(self, function: str, argument: str, above: str | None = None) -> str:
        """The value of a function that never falls, anywhere or `above` a number."""
        known = self._values[function]
        if argument not in known:
            self._script.note(f"The {function} of {argument}")
            value = self._script.fresh(function, whole=function == "floor")
            for other in list(known.items())[:_MOST_COMPARED]:
                both = (argument, value), other
                for (low, at_low), (high, at_high) in (both, both[::-1]):
                    inside = [] if above is None else [call("<", above, low)]
                    ordered = all_of(*inside, _at_most(low, high))
                    self._script.require(implies(ordered, _at_most(at_low, at_high)))
            known[argument] = value
        return known[argument]

    def power(self, base: str, exponent: str) -> str:
        if (base, exponent) not in self._powers:
            self._script.note(f"{base} to the power of {exponent}")
            new = _Power(base, exponent, self._script.fresh("power"))
            self._script.require(*_power_axioms(new))
            for old in list(self._powers.values())[:_MOST_COMPARED]:
                alike = all_of(call("=", base, old.base), call("=", exponent, old.exponent))
                self._script.require(implies(alike, call("=", new.value, old.value)))
                if self._monotone_powers:
                    self._script.require(*_monotonicity(old, new), *_monotonicity(new, old))
            self._powers[base, exponent] = new
        return self._powers[base, exponent].value


def _power_axioms(power: _Power) -> Iterator[str]:
    base, exponent, value = power
    positive = call(">", base, ZERO)
    large, small = _at_most(ONE, base), all_of(positive, _at_most(base, ONE))
    upward, downward = _at_most(ZERO, exponent), _at_most(exponent, ZERO)
    yield implies(positive, call(">", value, ZERO))
    yield implies(all_of(call("=", base, ZERO), call(">", exponent, ZERO)), call("=", value, ZERO))
    yield implies(call("=", exponent, ZERO), call("=", value, ONE))
    yield implies(call("or", all_of(large, upward), all_of(small, downward)), _at_most(ONE, value))
    yield implies(call("or", all_of(large, downward), all_of(small, upward)), _at_most(value, ONE))


def _monotonicity(low: _Power, high: _Power) -> Iterator[str]:
    """For a positive base: what follows if `low` has the smaller base, or the smaller exponent."""
    rises, falls = _at_most(low.value, high.value), _at_most(high.value, low.value)
    positive = call(">", low.base, ZERO)
    if low.exponent == high.exponent:
        ordered = all_of(positive, _at_most(low.base, high.base))
        yield implies(all_of(ordered, _at_most(ZERO, low.exponent)), rises)
        yield implies(all_of(ordered, _at_most(low.exponent, ZERO)), falls)
    if low.base == high.base:
        ordered = all_of(positive, _at_most(low.exponent, high.exponent))
        yield implies(all_of(ordered, _at_most(ONE, low.base)), rises)
        yield implies(all_of(ordered, _at_most(low.base, ONE)), falls)


def _at_most(*terms: str) -> str:
    return call("<=", *terms)


def _is_not_zero(term: str) -> str:
    return call("distinct", term, ZERO)
