"""Random formula texts from the whole grammar, or from a part of it."""

import random

LITERALS = ("0", "1", "2", "3", "5", "10", "0.5", "0.1", "2.5", "(1/3)")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

PIECEWISE_LINEAR = (
    *("{} + {}", "{} + {}", "{} - {}", "-{}", "{constant}*{}", "{}/{positive}"),
    *("min({}, {})", "max({}, {})", "max({}, {}, {})", "abs({})"),
    *("{} {sign} {}", "{} {sign} {} {sign} {}", "({} {sign} {})*{}", "{} if {} {sign} {} else {}"),
    *("{} if {} else {}", "{} and {}", "{} or {}", "{} or {} or {}", "not {}", "implies({}, {})"),
)
"""Shapes that are always defined, and piecewise linear in the names that are not `constants`."""
STAIRS = ("floor({})", "ceil({})")
RATIONAL = (
    *PIECEWISE_LINEAR,
    *STAIRS,
    "{}*{}",
    "{}*{}",
    "{}/{}",
    "{}*{}/{}",
    "{}^2",
    "{}**{whole}",
)
"""Shapes whose values are exact, and may be undefined."""
EVERYTHING = (*RATIONAL, "sqrt({})", "exp(-abs({}))", "log({})", "{}^{constant}", "{positive}^{}")

INDEXED = (
    *("L[{}]", "L[floor({})]", "L[1 + ({} {sign} {})]", "L[min(4, max(1, ceil({})))]"),
    *("L[g]*{}", "L[g + ({} {sign} {})]", "L[g - 1] + {}", "L[L[g]] - {}", "L[2 if {} else g]"),
)
"""Shapes that index the list `L`, within its four items or not."""


def random_formula(rng: random.Random, names, depth=3, shapes=EVERYTHING, constants=()):
    """A text over `names` and `constants`, at most `depth` shapes deep.

    A name can be any operand, such as "sum_before(a)". `constants` are the names that do not
    change with time, and so may stand as factors in `PIECEWISE_LINEAR`.
    """
    if depth == 0:
        return rng.choice([*names, *names, *constants] if rng.random() < 0.6 else LITERALS)
    shape = rng.choice(shapes)
    operands = []
    for _ in range(shape.count("{}")):
        inner_depth = depth - 1 if rng.random() < 0.7 else 0
        operand = random_formula(rng, names, inner_depth, shapes, constants)
        operands.append(f"({operand})" if inner_depth else operand)
    while "{sign}" in shape:
        shape = shape.replace("{sign}", rng.choice(COMPARISONS), 1)
    return shape.format(
        *operands,
        constant=rng.choice([*LITERALS, *constants]),
        positive=rng.choice(LITERALS[1:]),
        whole=rng.randint(-2, 3),
    )


def random_formulas(seed, count, names, depth=3, shapes=EVERYTHING, constants=()):
    """`count` texts of every depth from 1 to `depth`. The same seed gives the same texts."""
    rng = random.Random(seed)
    return [
        random_formula(rng, names, rng.randint(1, depth), shapes, constants) for _ in range(count)
    ]
