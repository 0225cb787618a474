"""Cutting a formula's text into tokens, each with the shape that Python's parser is shown."""

import re
from itertools import pairwise
from typing import NamedTuple

from detsched.problems.errors import quoted
from detsched.problems.formulas.diagnostics import SIGN_HINTS, marked, missing_operator

MAX_CHARACTERS = 2_000
MAX_LEVELS = 50
TOO_DEEP = f"nested more than {MAX_LEVELS} levels deep, the limit"

_ANY_NAME, _ANY_NUMBER = "x", "0"
_WORDS = frozenset({"and", "or", "not", "if", "else"})
_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_NUMBER = re.compile(rf"(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][+-]?[0-9]+)?")
_SIGNS = {
    **{sign: sign for sign in ("**", "<=", ">=", "==", "!=", *"+-*/<>()[],")},
    **dict.fromkeys("·×⋅∙∗", "*"),
    **dict.fromkeys("−–", "-"),
    **dict.fromkeys("÷∕", "/"),
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    "≠": "!=",
    "^": "**",
}
# Unicode lets raised dots into names, where `b·t` would be one column.
_RAISED_DOTS = "\u00b7\u0387"
_SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
_PAIR_PREFIXES = ("i.", "j.")
_CLOSING = {"(": ")", "[": "]"}


def is_name(text: str) -> bool:
    """Whether a formula can call a column or a parameter by this name."""
    return bool(text) and _name_end(text, 0) == len(text) and text not in _WORDS


class Token(NamedTuple):
    shape: str
    """What Python is shown: `_ANY_NAME`, `_ANY_NUMBER`, a sign or a word."""
    start: int
    end: int


def tokens_of(text: str, field: str) -> list[Token]:
    """The tokens of a formula that keeps to the limits and closes its brackets."""
    if len(text) > MAX_CHARACTERS:
        cause = f"longer than {MAX_CHARACTERS:,} characters, the limit"
        raise marked(field, text, MAX_CHARACTERS, len(text), cause)
    tokens: list[Token] = []
    while rest := text[tokens[-1].end if tokens else 0 :].lstrip():
        tokens.append(_token_at(text, len(text) - len(rest), field))
    if not tokens:
        raise marked(field, text, 0, 0, "the formula is empty")
    if fault := _unbalanced(tokens) or _side_by_side(tokens, text):
        token, cause = fault
        raise marked(field, text, token.start, token.end, cause)
    return tokens


def _token_at(text: str, start: int, field: str) -> Token:
    if number := _NUMBER.match(text, start):
        return Token(_ANY_NUMBER, start, number.end())
    if text.startswith(_PAIR_PREFIXES, start) and (end := _name_end(text, start + 2)) > start + 2:
        return Token(_ANY_NAME, start, end)
    if (end := _name_end(text, start)) > start:
        return Token(text[start:end] if text[start:end] in _WORDS else _ANY_NAME, start, end)
    pair = text[start : start + 2]
    sign = pair if pair in _SIGNS or pair in SIGN_HINTS else text[start]
    if sign in _SIGNS:
        return Token(_SIGNS[sign], start, start + len(sign))
    hint = f"; {SIGN_HINTS[sign]}" if sign in SIGN_HINTS else ""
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


def _unbalanced(tokens: list[Token]) -> tuple[Token, str] | None:
    opened: list[Token] = []
    for token in tokens:
        if token.shape in _CLOSING:
            opened.append(token)
            if len(opened) > MAX_LEVELS:
                return token, TOO_DEEP
        elif token.shape in _CLOSING.values():
            if not opened:
                return token, "this bracket closes nothing"
            if token.shape != (expected := _CLOSING[opened.pop().shape]):
                return token, f"the open bracket needs {expected}"
    return (opened[-1], "this bracket is never closed") if opened else None


def _side_by_side(tokens: list[Token], text: str) -> tuple[Token, str] | None:
    """`2t` is not read as a product, since people disagree on what `1/2t` means."""
    operands = _ANY_NAME, _ANY_NUMBER
    for left, right in pairwise(tokens):
        is_call = left.shape == _ANY_NAME and right.shape == "("
        if left.shape in (*operands, ")", "]") and right.shape in (*operands, "(") and not is_call:
            words = [text[token.start : token.end] for token in (left, right)]
            return right, missing_operator(words, _WORDS)
    return None
