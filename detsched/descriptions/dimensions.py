"""Dimensional analysis: what a problem's formulas say of the unit of each column.

Each name has a power of time: 1 for a time, 0 for a pure number, -1 for "so much an hour". The
terms of a sum share one power, and powers add in a product, which gives linear equations. Many
published formulas are not homogeneous, so an equation that contradicts earlier ones is left out.

A formula may also convert a column's unit by hand, as the 60 does in `b*t/60`. So the numbers that
scale each column are collected, and the table reader does not convert it a second time.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import count
from math import prod

from gmpy2 import mpq

from detsched.descriptions.table import Dimension, Scales
from detsched.problems.custom.item_columns import item_number
from detsched.problems.custom.statement import Statement
from detsched.problems.formulas import (
    BATCH,
    COMPARISONS,
    CONDITIONS,
    HAS_BEGUN,
    MACHINE,
    TIME_VARIABLES,
    Aggregate,
    Datum,
    Gather,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    Scope,
    aggregates,
    variables,
)
from detsched.problems.formulas.tree import operations

Power = dict[str, mpq]
"""A sum of unknown powers, by name, with their coefficients. `_KNOWN` has the constant term."""

_KNOWN = ""
_TIME: Power = {_KNOWN: mpq(1)}
_BUILT_IN: dict[str, Power] = {
    **dict.fromkeys(TIME_VARIABLES, _TIME),
    **{name: {} for name in ("k", "n", MACHINE, BATCH, HAS_BEGUN)},
}

_PRODUCTS = (Operator.MULTIPLY, Operator.DIVIDE, Operator.NEGATE)
_KEEP_THE_UNIT = (
    Operator.ADD,
    Operator.MIN,
    Operator.MAX,
    Operator.ABS,
    Operator.FLOOR,
    Operator.CEIL,
    Operator.IF,
    Operator.ITEM,
)
_POWERS = (Operator.POWER, Operator.SQRT)
_Parameters = Mapping[str, Datum | None]
_Product = list[tuple[Node, int]]


def column_dimensions(statement: Statement) -> dict[str, Dimension]:
    """What the formulas say of each column.

    >>> found = column_dimensions(Statement.parse({"duration": "a*(1 + b*t) + c*t"}))
    >>> {name: int(dimension.power) for name, dimension in found.items()}
    {'a': 1, 'b': -1, 'c': 0}
    """
    # A formula may name p1 beside the list p, and that is one quantity.
    lists = sorted(statement.lists.keys() & statement.columns, key=len)
    numbers = [name for name in statement.columns if name not in lists]
    owners = {name: each for each in lists for name in numbers if item_number(each, name)}
    analysis, equations = _Analysis(statement, owners), _Equations()
    equations.assume(analysis.certain + analysis.ones)
    sure = {name: equations.power(name) for name in statement.columns}
    equations.assume(analysis.probable + analysis.constants)
    scales = _written_scales(statement, owners)
    found = {
        name: Dimension(
            sure[name],
            equations.power(name),
            name in analysis.in_times,
            scales.get(name, Scales()),
            name in analysis.in_choices,
        )
        for name in statement.columns
    }
    return {name: found[owners.get(name, name)] for name in found}


def _factors(tree: Node, side: int = 1) -> Iterator[tuple[Node, int]]:
    """The factors of a product, each with 1 if it multiplies and -1 if it divides."""
    if isinstance(tree, Operation) and tree.operator in _PRODUCTS:
        for at, operand in enumerate(tree.operands):
            yield from _factors(operand, -side if at and tree.operator is Operator.DIVIDE else side)
    else:
        yield tree, side


# Powers of time.


def _plus(first: Power, second: Power, times: mpq | int = 1) -> Power:
    total = first | {name: first.get(name, 0) + times * share for name, share in second.items()}
    return {name: share for name, share in total.items() if share}


def _is_known(power: Power) -> bool:
    return power.keys() <= {_KNOWN}


class _Equations:
    """Gaussian elimination, an equation at a time."""

    def __init__(self) -> None:
        self._solved: dict[str, Power] = {}

    def assume(self, zeros: Sequence[Power]) -> None:
        for zero in map(self._reduced, zeros):
            if not _is_known(zero):
                name = next(name for name in zero if name != _KNOWN)
                self._solved[name] = _plus({name: mpq(1)}, zero, -1 / zero[name])

    def power(self, name: str) -> mpq | None:
        power = self._reduced({name: mpq(1)})
        return power.get(_KNOWN, mpq(0)) if _is_known(power) else None

    def _reduced(self, power: Power) -> Power:
        # A solution names only unknowns that were solved after it, or never.
        for name, solution in self._solved.items():
            if share := power.get(name):
                power = _plus(_plus(power, {name: share}, -1), solution, share)
        return power


class _Analysis:
    """The powers that must be 0, in lists from the surest to the least sure."""

    def __init__(self, statement: Statement, owners: Mapping[str, str]) -> None:
        self.certain: list[Power] = []
        self.ones: list[Power] = []
        """Sums such as `1 + b*t`."""
        self.probable: list[Power] = []
        """Sums such as `A + b*t`, and the bases of free exponents."""
        self.constants: list[Power] = []
        """Numbers and parameters, any of which may have a unit that nobody wrote down."""
        self.in_times: set[str] = set()
        self.in_choices: set[str] = set()
        """The names in a requirement, or in an objective that weighs one thing against another."""
        self._parameters, self._owners, self._fresh = statement.parameters, owners, count()
        definition = statement.definition
        for formula, scope in definition.formulas():
            if scope is Scope.OBJECTIVE:
                continue
            is_penalty = formula is definition.rejection
            self._is_time = scope is not Scope.COST and not is_penalty
            self._zeros: list[Power] = []
            self._seen = self.in_times if self._is_time else set()
            """Takes each name that is read other than as an index."""
            if formula in definition.require and not self._is_time:
                self._seen = self.in_choices
            power = self._power(formula.tree)
            if self._is_time:
                self._zeros.append(_plus(power, _TIME, -1))
            # The outermost go first: `a*log(a)` is a time before `a` is a pure number.
            self.certain += reversed(self._zeros)
        if definition.rejection or not definition.objective.is_plain:
            # Objectives often add money to time, so that their parts agree is only probable.
            self._is_time, self._zeros, self._seen = False, self.probable, self.in_choices
            parts = filter(None, (definition.objective.formula, definition.rejection))
            self._alike([self._power(part.tree) for part in parts])

    def _unknown(self) -> Power:
        return {f"#{next(self._fresh)}": mpq(1)}

    def _power(self, tree: Node) -> Power:
        total: Power = {}
        for factor, side in _factors(tree):
            total = _plus(total, self._power_of_factor(factor), side)
        return total

    def _power_of_factor(self, node: Node) -> Power:
        if isinstance(node, Aggregate):
            power = self._power(node.term)
            return self._pure(power) if node.gather is Gather.PROD_BEFORE else power
        if isinstance(node, Operation):
            return self._power_of_operation(node.operator, node.operands)
        if isinstance(node, Name):
            self._seen.add(name := self._owners.get(node.name, node.name))
            power = _BUILT_IN.get(name, {name: mpq(1)})
        else:
            power = self._unknown()
        if self._is_constant(node):
            self.constants.append(power)
        return power

    def _is_constant(self, node: Node) -> bool:
        """0 is left out, since it is the same in every unit."""
        if isinstance(node, Number):
            return bool(node.value)
        if isinstance(node, Operation) and node.operator is Operator.ITEM:
            node = node.operands[0]
        return isinstance(node, Name) and node.name in self._parameters

    def _power_of_operation(self, operator: Operator, operands: Sequence[Node]) -> Power:
        if operator is Operator.ADD:
            return self._power_of_sum(operands)
        if operator is Operator.ITEM:
            seen, self._seen = self._seen, set()
            self._pure(self._power(operands[1]))
            self._seen = seen
            return self._power(operands[0])
        powers = list(map(self._power, operands))
        if operator in CONDITIONS:
            if operator in COMPARISONS:
                self._alike(powers)
            return {}
        if operator in (Operator.EXP, Operator.LOG):
            return self._pure(powers[0])
        if operator is Operator.SQRT:
            return _plus({}, powers[0], mpq(1, 2))
        if operator is Operator.POWER:
            return self._power_of_raising(powers[0], operands[1], powers[1])
        return self._alike(powers[1:] if operator is Operator.IF else powers)

    def _power_of_raising(self, base: Power, exponent: Node, of_exponent: Power) -> Power:
        if isinstance(exponent, Number) and (_is_known(base) or exponent.value.denominator == 1):
            return _plus({}, base, exponent.value)
        self._pure(of_exponent)
        if base and _is_known(base):
            return self._unknown()
        # Most such bases are pure numbers, but learning effects raise a sum of times too.
        self.probable.append(base)
        return {}

    def _power_of_sum(self, terms: Sequence[Node]) -> Power:
        power = self._alike(list(map(self._power, terms)))
        if any(isinstance(term, Number) and term.value == 1 for term in terms):
            if power and _is_known(power):
                # `1 + t` is a pure number in `a*(1 + t)`, and a time in `a + b*(1 + t)`.
                return self._unknown()
            if self._is_time:
                self.ones.append(power)
        elif self._is_time and any(map(self._is_constant, terms)):
            self.probable.append(power)
        return power

    def _alike(self, powers: list[Power]) -> Power:
        shared = next(filter(_is_known, powers), powers[0])
        self._zeros += (_plus(power, shared, -1) for power in powers)
        return shared

    def _pure(self, power: Power) -> Power:
        self._zeros.append(power)
        return {}


# Conversions that are written into the formulas.


def _written_scales(statement: Statement, owners: Mapping[str, str]) -> dict[str, Scales]:
    """For each name, the numbers that scale it wherever it is used outside a condition.

    For a name that has no such use, the two sides of a requirement count.

    >>> found = _written_scales(Statement.parse({"duration": "3*a + b*floor(t/60)"}), {})
    >>> print(*found["a"].plain, *found["b"].plain, *found["b"].with_clock)
    3 1/60
    """
    definition = statement.definition

    def shared(trees: Iterable[Node]) -> dict[str, Scales]:
        found: dict[str, Scales] = {}
        for tree in trees:
            for used, scales in _uses(tree, Scales(), statement.parameters):
                earlier = found.get(name := owners.get(used, used), scales)
                found[name] = Scales(
                    scales.plain & earlier.plain, scales.with_clock & earlier.with_clock
                )
        return found

    amounts = (each.tree for each, scope in definition.formulas() if scope is not Scope.COST)
    tests = (node for each in definition.require for node in operations(each.tree, COMPARISONS))
    sides = (side for node in tests for side in node.operands)
    return shared(sides) | shared([*amounts, definition.objective.formula.tree])


def _uses(tree: Node, around: Scales, parameters: _Parameters) -> Iterator[tuple[str, Scales]]:
    """Each use of a name in the tree. `around` are the numbers that scale the whole tree."""
    product = list(_factors(tree))
    plain = around.plain | _each_and_all(_numbers(product, {}))
    constants, clocks = _numbers(product, parameters), list(_clock_scales(product, parameters))
    for factor, side in product:
        # A factor that reads the clock itself is not multiplied by a scaled one.
        numbers = constants if _is_timed(factor) else constants + clocks
        # In `60*floor(t/60)` the numbers cancel, so neither converts anything.
        with_clock = around.with_clock | _each_and_all(numbers if prod(numbers) != 1 else [])
        own = Scales(*(frozenset(x**side for x in each) for each in (plain, with_clock)))
        if isinstance(factor, Aggregate):
            yield from _uses(factor.term, own, parameters)
        elif isinstance(factor, Name):
            yield factor.name, own
        elif isinstance(factor, Operation) and factor.operator not in CONDITIONS:
            for operand in _amounts(factor):
                yield from _uses(operand, _passed_on(own, factor, operand, parameters), parameters)


def _passed_on(scales: Scales, node: Operation, operand: Node, parameters: _Parameters) -> Scales:
    """Those of the node's scales that count for one of its operands."""
    if node.operator is Operator.POWER and not _is_timed(operand):
        # In `(1 + b)**(t/60)` the rate compounds by the hour.
        return Scales(with_clock=frozenset(_clock_scales([(node, 1)], parameters)) - {mpq(1)})
    if node.operator not in _KEEP_THE_UNIT:
        return Scales()
    if node.operator is not Operator.ADD:
        return scales
    others = [term for term in node.operands if term is not operand]
    plain = frozenset(x for x in scales.plain if all(_undoes(term, x) for term in others))
    return Scales(plain, scales.with_clock)


def _amounts(node: Operation) -> Sequence[Node]:
    """The operands, less the condition of a choice and the index of a list."""
    if node.operator is Operator.ITEM:
        return node.operands[:1]
    return node.operands[1:] if node.operator is Operator.IF else node.operands


def _is_timed(node: Node) -> bool:
    """A running sum stands in for the clock, as in `sum_before(a)/60`."""
    if isinstance(node, Operation) and node.operator is Operator.ITEM:
        return False
    return bool(aggregates(node)) or not TIME_VARIABLES.isdisjoint(variables(node))


def _undoes(term: Node, scale: mpq) -> bool:
    """In `(60*a + b*t)/60` the first term undoes the division, which is thus for b alone."""
    is_zero = isinstance(term, Number) and not term.value
    return is_zero or 1 / scale in _numbers(list(_factors(term)), {})


def _clock_scales(product: _Product, parameters: _Parameters) -> Iterator[mpq]:
    """What the clock is multiplied by inside each factor, as by 1/60 in `max(0, t/60 - 2)`."""
    for factor, side in product:
        inner: Sequence[Node] = ()
        if isinstance(factor, Aggregate):
            inner = [factor.term]
        elif isinstance(factor, Operation) and factor.operator in (*_KEEP_THE_UNIT, *_POWERS):
            inner = list(filter(_is_timed, _amounts(factor)))
        scales = {
            prod([*_numbers(each, parameters), *_clock_scales(each, parameters)], start=mpq(1))
            for each in (list(_factors(operand)) for operand in inner)
        }
        if len(scales) == 1:
            yield scales.pop() ** side


def _numbers(product: _Product, parameters: _Parameters) -> list[mpq]:
    return [abs(x) ** side for factor, side in product if (x := _value(factor, parameters))]


def _each_and_all(numbers: list[mpq]) -> frozenset[mpq]:
    return frozenset({*numbers, prod(numbers, start=mpq(1))} - {mpq(1)})


def _value(node: Node, parameters: _Parameters) -> mpq | None:
    if isinstance(node, Number):
        return node.value
    value = parameters.get(node.name) if isinstance(node, Name) else None
    return value if isinstance(value, mpq) else None
