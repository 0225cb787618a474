"""Cutting a formula into numbers, names and signs.

Python's own reader would fold Unicode names, round literals, reserve `lambda` and print warnings.
So it is shown only the shape of a formula, in which every name is `x` and every number `0`.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from detsched.problems.errors import quoted
from detsched.problems.formulas.marking import marked
from detsched.problems.formulas.spellings import CHOICE_HINT

MAX_CHARACTERS = 2_000
MAX_LEVELS = 50
TOO_DEEP = f"nested more than {MAX_LEVELS} levels deep, the limit"
NAME, NUMBER = "x", "0"

_WORDS = frozenset({"and", "or", "not", "if", "else"})
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_NUMBER = re.compile(rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][+-]?[0-9]+)?")
_SIGNS = {
    **{sign: sign for sign in ("**", "<=", ">=", "==", "!=", *"+-*/<>(),")},
    **dict.fromkeys("·×⋅∙∗", "*"),
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("÷∕", "/"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    "≠": "!=",
    "^": "**",
}
_HINTS = {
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
    **dict.fromkeys("[]{}", "use round brackets, and name a column without an index"),
    **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "write a power as t^2"),
    **dict.fromkeys("'\"", "a formula holds numbers and names, without quotes"),
}
# Unicode lets raised dots into names, where `b·t` would be one column.
_RAISED_DOTS = "\u00b7\u0387"
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
_PAIR_PREFIXES = ("i.", "j.")


@dataclass(frozen=True, slots=True)
class Token:
    shape: str
    """What Python is shown: `NAME`, `NUMBER`, a sign or a word."""
    start: int
    end: int


def is_name(text: str) -> bool:
    """Whether a formula can call a column or a parameter by this name."""
    return bool(text) and _name_end(text, 0) == len(text) and text not in _WORDS


def tokens_of(text: str, field: str) -> list[Token]:
    """The tokens of a formula that keeps to the limits and closes its brackets."""
    if len(text) > MAX_CHARACTERS:
        cause = f"longer than {MAX_CHARACTERS:,} characters, the limit"
        raise marked(field, text, MAX_CHARACTERS, len(text), cause)
    tokens = list(_cut(text, field))
    if not tokens:
        raise marked(field, text, 0, 0, "the formula is empty")
    _check_brackets(tokens, text, field)
    _check_neighbours(tokens, text, field)
    return tokens


def _cut(text: str, field: str) -> Iterator[Token]:
    start = 0
    while start < len(text):
        if text[start].isspace():
            start += 1
        else:
            token = _token_at(text, start, field)
            yield token
            start = token.end


def _token_at(text: str, start: int, field: str) -> Token:
    if number := _NUMBER.match(text, start):
        return Token(NUMBER, start, number.end())
    if text.startswith(_PAIR_PREFIXES, start) and (end := _name_end(text, start + 2)) > start + 2:
        return Token(NAME, start, end)
    if (end := _name_end(text, start)) > start:
        return Token(text[start:end] if text[start:end] in _WORDS else NAME, start, end)
    pair = text[start : start + 2]
    sign = pair if pair in _SIGNS or pair in _HINTS else text[start]
    if sign in _SIGNS:
        return Token(_SIGNS[sign], start, start + len(sign))
    hint = f"; {_HINTS[sign]}" if sign in _HINTS else ""
    if sign == "=" and not text[:start].strip():
        hint = "; leave out the = with which a spreadsheet's formula begins"
    cause = f"{quoted(sign)} is not part of a formula{hint}"
    raise marked(field, text, start, start + len(sign), cause)


def _name_end(text: str, start: int) -> int:
    if not text[start : start + 1].isidentifier():
        return start
    end = start + 1
    while end < len(text) and _continues_name(text[end]):
        end += 1
    return end


def _continues_name(char: str) -> bool:
    return char in _SUBSCRIPTS or (char not in _RAISED_DOTS and f"x{char}".isidentifier())


def _check_brackets(tokens: list[Token], text: str, field: str) -> None:
    opened: list[Token] = []
    for token in tokens:
        if token.shape == "(":
            opened.append(token)
            if len(opened) > MAX_LEVELS:
                raise marked(field, text, token.start, token.end, TOO_DEEP)
        elif token.shape == ")":
            if not opened:
                raise marked(field, text, token.start, token.end, "this bracket closes nothing")
            opened.pop()
    if opened:
        raise marked(field, text, opened[-1].start, opened[-1].end, "this bracket is never closed")


def _check_neighbours(tokens: list[Token], text: str, field: str) -> None:
    """Refuse `2t`. It is not read as a product, since people disagree on what `1/2t` means."""
    for left, right in pairwise(tokens):
        is_call = left.shape == NAME and right.shape == "("
        if left.shape in (NAME, NUMBER, ")") and right.shape in (NAME, NUMBER, "(") and not is_call:
            words = [text[token.start : token.end] for token in (left, right)]
            raise marked(field, text, right.start, right.end, _why_not_neighbours(words))


def _why_not_neighbours(words: list[str]) -> str:
    for word in words:
        if word.lower() in ("if", "then", "else"):
            return f"{quoted(word)} cannot stand here; {CHOICE_HINT}, in small letters"
        if word.lower() in _WORDS:
            return f"write {word.lower()}, in small letters"
    return f"an operator is missing; for a product write {quoted('*'.join(words))}"
