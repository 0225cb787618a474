"""The formula language of `custom` problems. A formula is data: nothing here runs a user's text.

Reading. `parse`, `parse_objective` and `parse_keys` give `Formula`s or raise an `InputError` with
a mark under the place. `check_scope` refuses names that a field may not use, and returns the
columns that it does use. `to_text` prints a tree.

Trees. A `Node` is a `Number`, a `Name`, the `Items` of a list or an `Operation`. Functions over
jobs, such as `sum_before(x)`, are `Aggregate`s: names like any other, spelt as their text, with x
as `term`.

Evaluation. `evaluating` holds the one walk and the one compilation of a tree. Each kind of number
gives them a table of operations, an `Arithmetic`.

Exact values. `substitute` specialises a tree, first with the instance's `shared_values` and then
with a job's columns. `value` evaluates it once, and `compile_tree` makes a quick function of it.
Both raise `Undefined` or `TooLarge`. `empty_value` and `extended` carry a running aggregate along
a run. `may_round` says whether a specialised tree's values may be rounded. Inside `cut_off_at`,
slow work raises `OutOfTime`.

Analysis. `degree`, `is_linear` and `why_not_piecewise_linear` judge a tree by its form. The rest
take specialised trees on `Interval`s. `linear_pieces` gives the exact `Piece`s of a tree in one
variable, for `least` and `greatest`, or raises `NotPiecewiseLinear`. For any tree on a `Box`,
`enclose` bounds the value, `slopes` its steepness, and `never_falls` says yes only where that is
certain. They take `k` and `n` to be whole numbers.

Doubles, for heuristics only. `array_value` works on NumPy arrays and `compile_floats` on plain
floats. Both give NaN where the tree is undefined.

>>> from gmpy2 import mpq
>>> duration = parse("a + b*max(0, t - D) + sum_before(a)/n", "duration")
>>> check_scope(duration, Scope.DURATION, parameters=["D"])
('a', 'b')
>>> jobs = [{"a": mpq(12), "b": mpq(3, 10)}, {"a": mpq(5), "b": mpq(0)}]
>>> common = substitute(duration.tree, shared_values(duration.tree, {"D": mpq(20)}, jobs))
>>> trees = [substitute(common, job) for job in jobs]
>>> [to_text(tree) for tree in trees]
['12 + 0.3*max(0, -20 + t) + sum_before(a)/2', '5 + sum_before(a)/2']
>>> compile_tree(trees[0], ["t", "sum_before(a)"])((mpq(30), mpq(5)))
mpq(35,2)
>>> end = parse("t + max(0, 10 - t/2)", "duration").tree
>>> [(float(piece.interval.high), float(piece.line.slope))
...  for piece in linear_pieces(end, "t", Interval(0))]
[(20.0, 0.5), (inf, 1.0)]
>>> never_falls(end, "t", {"t": Interval(0)})
True
"""

from detsched.problems.formulas.chords import never_falls, slopes
from detsched.problems.formulas.compiling import Compiled, compile_tree
from detsched.problems.formulas.deadline import OutOfTime, cut_off_at
from detsched.problems.formulas.doubles import array_value, compile_floats, to_float
from detsched.problems.formulas.enclosing import Box, Enclosure, enclose
from detsched.problems.formulas.evaluating import TooLarge, Undefined
from detsched.problems.formulas.exact import value, within_limit
from detsched.problems.formulas.forms import degree, is_linear, may_round, why_not_piecewise_linear
from detsched.problems.formulas.intervals import Domain, Interval
from detsched.problems.formulas.parsing import (
    NAMED_OBJECTIVES,
    Combine,
    Objective,
    Term,
    parse,
    parse_keys,
    parse_objective,
)
from detsched.problems.formulas.piecewise import (
    Line,
    NotPiecewiseLinear,
    Piece,
    greatest,
    least,
    linear_pieces,
)
from detsched.problems.formulas.scope import (
    RESERVED_NAMES,
    TIME_VARIABLES,
    Scope,
    bare_name,
    check_scope,
    is_about_pairs,
)
from detsched.problems.formulas.substituting import empty_value, extended, shared_values, substitute
from detsched.problems.formulas.tokens import is_name
from detsched.problems.formulas.tree import (
    BATCH,
    COMPARISONS,
    CONDITIONS,
    HAS_BEGUN,
    JUMPS,
    MACHINE,
    Aggregate,
    Datum,
    Formula,
    Gather,
    Items,
    ListName,
    Name,
    Node,
    Number,
    Operation,
    Operator,
    aggregates,
    conjuncts,
    operations,
    read_by_jumps,
    to_text,
    variables,
    walk,
    walk_deep,
)

__all__ = [
    "BATCH",
    "COMPARISONS",
    "CONDITIONS",
    "HAS_BEGUN",
    "JUMPS",
    "MACHINE",
    "NAMED_OBJECTIVES",
    "RESERVED_NAMES",
    "TIME_VARIABLES",
    "Aggregate",
    "Box",
    "Combine",
    "Compiled",
    "Datum",
    "Domain",
    "Enclosure",
    "Formula",
    "Gather",
    "Interval",
    "Items",
    "Line",
    "ListName",
    "Name",
    "Node",
    "NotPiecewiseLinear",
    "Number",
    "Objective",
    "Operation",
    "Operator",
    "OutOfTime",
    "Piece",
    "Scope",
    "Term",
    "TooLarge",
    "Undefined",
    "aggregates",
    "array_value",
    "bare_name",
    "check_scope",
    "compile_floats",
    "compile_tree",
    "conjuncts",
    "cut_off_at",
    "degree",
    "empty_value",
    "enclose",
    "extended",
    "greatest",
    "is_about_pairs",
    "is_linear",
    "is_name",
    "least",
    "linear_pieces",
    "may_round",
    "never_falls",
    "operations",
    "parse",
    "parse_keys",
    "parse_objective",
    "read_by_jumps",
    "shared_values",
    "slopes",
    "substitute",
    "to_float",
    "to_text",
    "value",
    "variables",
    "walk",
    "walk_deep",
    "why_not_piecewise_linear",
    "within_limit",
]
