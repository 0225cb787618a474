"""Which columns of a problem in formulas are times, and which are rates: dimensional analysis.

Each name has a power of time: 1 for a time, 0 for a pure number, -1 for "so much an hour". The
terms of a sum share one power, and powers add in a product, which gives linear equations. Many
published formulas are not homogeneous, so an equation that contradicts earlier ones is left out.
"""

from collections.abc import Sequence
from itertools import count

from gmpy2 import mpq

from detsched.descriptions.scales import factors, written_scales
from detsched.descriptions.table import Dimension, Scales
from detsched.problems.custom.statement import Statement
from detsched.problems.formulas import (
    COMPARISONS,
    CONDITIONS,
    Aggregate,
    Gather,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    Scope,
)

Power = dict[str, mpq]
"""A sum of unknown powers, by name, with their coefficients. `_KNOWN` has the constant term."""

_KNOWN = ""
_TIME: Power = {_KNOWN: mpq(1)}
_BUILT_IN: dict[str, Power] = {"t": _TIME, "waited": _TIME, "C": _TIME, "k": {}, "n": {}}


def column_dimensions(statement: Statement) -> dict[str, Dimension]:
    """What the formulas say of each column.

    >>> found = column_dimensions(Statement.parse({"duration": "a*(1 + b*t) + c*t"}))
    >>> {name: int(dimension.power) for name, dimension in found.items()}
    {'a': 1, 'b': -1, 'c': 0}
    """
    analysis, equations = _Analysis(statement), _Equations()
    equations.assume(analysis.certain + analysis.ones)
    sure = {name: equations.power(name) for name in statement.columns}
    equations.assume(analysis.probable + analysis.constants)
    scales = written_scales(statement)
    return {
        name: Dimension(
            sure[name],
            equations.power(name),
            name in analysis.in_times,
            scales.get(name, Scales()),
        )
        for name in statement.columns
    }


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

    def __init__(self, statement: Statement) -> None:
        self.certain: list[Power] = []
        self.ones: list[Power] = []
        """Sums such as `1 + b*t`."""
        self.probable: list[Power] = []
        """Sums such as `A + b*t`, and the bases of free exponents."""
        self.constants: list[Power] = []
        """Numbers and parameters, any of which may have a unit that nobody wrote down."""
        self.in_times: set[str] = set()
        self._parameters, self._fresh = statement.parameters, count()
        for formula, scope in statement.definition.formulas():
            self._is_time = scope is not Scope.COST
            self._zeros: list[Power] = []
            power = self._power(formula.tree)
            if self._is_time:
                self._zeros.append(_plus(power, _TIME, -1))
                self.in_times.update(formula.names)
            # The outermost go first: `a*log(a)` is a time before `a` is a pure number.
            self.certain += reversed(self._zeros)

    def _unknown(self) -> Power:
        return {f"#{next(self._fresh)}": mpq(1)}

    def _power(self, tree: Node) -> Power:
        total: Power = {}
        for factor, side in factors(tree):
            total = _plus(total, self._power_of_factor(factor), side)
        return total

    def _power_of_factor(self, node: Node) -> Power:
        if isinstance(node, Aggregate):
            power = self._power(node.term)
            return self._pure(power) if node.gather is Gather.PROD_BEFORE else power
        if isinstance(node, Operation):
            return self._power_of_operation(node.operator, node.operands)
        if isinstance(node, Name):
            power = _BUILT_IN.get(node.name, {node.name: mpq(1)})
        else:
            power = self._unknown()
        if self._is_constant(node):
            self.constants.append(power)
        return power

    def _is_constant(self, node: Node) -> bool:
        """0 is left out, since it is the same in every unit."""
        if isinstance(node, Number):
            return bool(node.value)
        return isinstance(node, Name) and node.name in self._parameters

    def _power_of_operation(self, operator: Operator, operands: Sequence[Node]) -> Power:
        if operator is Operator.ADD:
            return self._power_of_sum(operands)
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
