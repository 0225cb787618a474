"""The wording of a refused formula: a mark under the place, and what to write instead.

The hints translate what a paper or a spreadsheet writes in another way. They only word a refusal,
so `Cmax` and `IF` stay free as names of columns and parameters.
"""

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from difflib import get_close_matches

from detsched.problems.errors import InputError, quoted

CHOICE_HINT = "write x if condition else y"
SIGN_HINTS = {
    "=": "write == to compare; a formula has no left-hand side",
    "=<": "write <=",
    "=>": "write >= to compare, or implies(x, y)",
    "->": "write implies(x, y)",
    "<>": "write !=",
    "//": "write floor(x/y)",
    "%": "write x - y*floor(x/y) for a remainder, and 0.05 for 5%",
    "|": "write or, or abs(x)",
    "||": "write or",
    ";": f"write a comma between values; for a spreadsheet's IF, {CHOICE_HINT}",
    "∑": "write sum(f) as an objective, and sum_all(x) or sum_before(x) inside a formula",
    "√": "write sqrt(x)",
    ".": "a dot belongs in a number, or in i.a and j.a in an assumption",
    **dict.fromkeys(("&", "&&", "∧"), "write and"),
    **dict.fromkeys("!~¬", "write not"),
    **dict.fromkeys("?:", CHOICE_HINT),
    **dict.fromkeys("{}", "use round brackets, or p[i] for an item of a list"),
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "write a power as t^2"),
    **dict.fromkeys("'\"", "a formula holds numbers and names, without quotes"),
}

_MEANS = ("average", "mean", "avg")
_FUNCTION_HINTS = {
    "ln": "write log, which is the natural logarithm",
    "log": "write log(x) for the natural logarithm, or log(x)/log(10) for a spreadsheet's LOG",
    "log2": "write log(x)/log(2)",
    "log10": "write log(x)/log(10)",
    "round": "write floor(x + 1/2)",
    "mod": "write x - y*floor(x/y)",
    "not": "write not x",
    "and": "write x and y",
    "or": "write x or y",
    "sum": "sum(f) is a term of an objective, and does not nest; use sum_all(x) or sum_before(x)",
    "product": "write x*y, or prod_before(x) for a product over the earlier jobs",
    "sumproduct": "write sum(w*C) as an objective, and sum_all(w*a) inside a formula",
    **dict.fromkeys(_MEANS, "write sum_all(x)/n"),
    **dict.fromkeys(("pow", "power"), "write x^y"),
    **dict.fromkeys(("int", "rounddown"), "write floor(x)"),
    **dict.fromkeys(("ceiling", "roundup"), "write ceil(x)"),
    **dict.fromkeys(("if", "ifs", "iif", "ifelse"), CHOICE_HINT),
}
# A spreadsheet's second value is a number of decimals for the first three, and a step for the rest.
_TO_DECIMALS = {
    "round": "floor(x*10^d + 1/2)",
    "roundup": "ceil(x*10^d)",
    "rounddown": "floor(x*10^d)",
}
_TO_A_STEP = {"ceiling": "ceil", "floor": "floor"}
# The third field of the three-field notation, as `_letters` leaves it.
_OBJECTIVES = {
    "cmax": "makespan, which is max(C)",
    "lmax": "max-lateness, which is max(C - due)",
    "tmax": "max(max(0, C - due))",
    "emax": "max(max(0, due - C))",
    "fmax": "max(f) for the largest cost f, or max(C - r) for the flow time after a release r",
    "sumc": "total-completion, which is sum(C)",
    "sumwc": "weighted-completion, which is sum(weight*C)",
    "sumf": "sum(C - r) for the flow time, where r is the release",
    "suml": "sum(C - due)",
    "sume": "sum(max(0, due - C))",
    "sumt": "total-tardiness, which is sum(max(0, C - due))",
    "sumwt": "weighted-tardiness, which is sum(weight*max(0, C - due))",
    "sumu": "tardy-jobs, which is sum(C > due)",
    "sumwu": "sum(weight*(C > due))",
}

# Characters shown before and from the place, so that the mark fits on a terminal's line.
_SHOWN_BEFORE, _SHOWN_AFTER = 36, 36
_MOST_NAMES_LISTED = 20


def marked(field: str, text: str, start: int, end: int, cause: str) -> InputError:
    """The error for `text[start:end]`.

    >>> print(marked("duration", "a + $", 4, 5, "no dollars"))
    duration: no dollars
      a + $
          ^
    """
    first, last = max(0, start - _SHOWN_BEFORE), start + _SHOWN_AFTER
    before = ("…" if first else "") + _printable(text[first:start])
    after = _printable(text[start:last]) + ("…" if last < len(text) else "")
    mark = "^" * max(1, _width(after[: end - start]))
    return InputError(f"{field}: {cause}\n  {before}{after}\n  {' ' * _width(before)}{mark}")


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """The cause for a name that is none of `known`. One that only looks different comes first."""
    names = list(dict.fromkeys(known))
    by_look = {_look(candidate): candidate for candidate in names}
    nearest = get_close_matches(_look(name), by_look, n=1, cutoff=0.5)
    hint = f"; did you mean {quoted(by_look[nearest[0]])}?" if nearest else "."
    listed = 0 < len(names) <= _MOST_NAMES_LISTED
    listing = f" Choose from: {_printable(', '.join(names))}" if listed else ""
    return f"unknown {kind} {quoted(name)}{hint}{listing}"


def unknown_function(name: str, arguments: Sequence[str], functions: Sequence[str]) -> str:
    """The cause for a call of `name`, which is none of `functions`."""
    if hint := _function_hint(name, arguments, functions):
        return f"unknown function {quoted(name)}; {hint}"
    product = quoted(f"{name}*(…)")
    return f"{unknown_name('function', name, functions)}. For a product write {product}"


def _function_hint(name: str, arguments: Sequence[str], functions: Sequence[str]) -> str | None:
    """What to write instead, if the name is a known spelling.

    >>> _function_hint("IF", ["t > D", "a + b", "a"], ["max"])
    'write (a + b if t > D else a)'
    >>> _function_hint("MAX", ["a", "t"], ["max"])
    'write max(a, t), in small letters'
    """
    small = name.lower()
    if _FUNCTION_HINTS.get(small) == CHOICE_HINT and len(arguments) == 3:
        condition, chosen, other = arguments
        return f"write ({chosen} if {condition} else {other})"
    if small == "sum" and len(arguments) > 1:
        return f"write ({' + '.join(arguments)})"
    if small in _MEANS and len(arguments) > 1:
        return f"write ({' + '.join(arguments)})/{len(arguments)}"
    if small in _TO_DECIMALS and len(arguments) == 2:
        return f"for d decimals write {_TO_DECIMALS[small]}/10^d"
    if small in _TO_A_STEP and len(arguments) == 2:
        return f"for a multiple of y write y*{_TO_A_STEP[small]}(x/y)"
    if small in ("min", "max") and len(arguments) == 1:
        return f"write {small}(x, y), in small letters; max(f) stands only in an objective"
    if small in _FUNCTION_HINTS:
        return _FUNCTION_HINTS[small]
    return in_small_letters(name, arguments) if small in functions else None


def in_small_letters(name: str, arguments: Sequence[str]) -> str:
    return f"write {name.lower()}({', '.join(arguments)}), in small letters"


def objective_hint(text: str) -> str | None:
    """What to write for an objective that is given in the field's notation.

    >>> objective_hint("C_max"), objective_hint("Σ w_j U_j")
    ('write makespan, which is max(C)', 'write sum(weight*(C > due))')
    """
    spelling = _OBJECTIVES.get(_letters(text))
    return spelling and f"write {spelling}"


def missing_operator(words: Sequence[str], keywords: Container[str]) -> str:
    """The cause for two operands that stand side by side."""
    for word in words:
        if word.lower() in ("if", "then", "else"):
            return f"{quoted(word)} cannot stand here; {CHOICE_HINT}, in small letters"
        if word.lower() in keywords:
            return f"write {word.lower()}, in small letters"
    return f"an operator is missing; for a product write {quoted('*'.join(words))}"


def _letters(text: str) -> str:
    """Without the jobs' index, and without all that only lays the symbols out."""
    return re.sub(r"[\s_{}$\\*ijᵢⱼ]", "", re.sub("[Σ∑]", "sum", text).lower())


def _look(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _printable(text: str) -> str:
    return "".join(" " if char.isspace() else char if char.isprintable() else "?" for char in text)


def _width(text: str) -> int:
    """The columns that a terminal gives the text."""
    spacing = [char for char in text if not unicodedata.combining(char)]
    return len(spacing) + sum(unicodedata.east_asian_width(char) in "WF" for char in spacing)
