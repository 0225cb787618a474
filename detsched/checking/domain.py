"""The domain of a claim: the instances that meet its assumptions, and how to build one."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from random import Random
from typing import Self

from gmpy2 import mpq

from detsched.descriptions import Description, Method
from detsched.problems import InputError, Instance
from detsched.problems.custom.assumptions import rest_on_rounding
from detsched.problems.errors import quoted, unknown
from detsched.problems.formulas import Formula, Items, Scope, check_scope, parse
from detsched.problems.numbers import input_text, json_number
from detsched.sampling import Draft, Sampling
from detsched.sampling.mutation import mutate
from detsched.sampling.sampling import check_case, required

Predicate = Callable[..., object]
Assumption = str | Predicate
"""A named case, a formula, or a user's test of an instance."""

# Words and hyphens alone are meant as a case, though `equal-rates` would parse as a difference.
_LIKE_A_CASE = re.compile(r"[A-Za-z_]+(-[A-Za-z_]+)*")


@dataclass(frozen=True)
class Assumptions:
    """What `assume` held, by kind."""

    cases: list[str]
    formulas: list[str]
    predicates: list[Predicate]

    @classmethod
    def of(cls, assume: Assumption | Sequence[Assumption] | None) -> Self:
        given = assume if isinstance(assume, list | tuple) else [] if assume is None else [assume]
        found = cls([], [], [])
        for each in given:
            if callable(each):
                found.predicates.append(each)
            elif not isinstance(each, str):
                raise InputError(f"'assume' takes a case, a formula or a test, not {quoted(each)}")
            elif _LIKE_A_CASE.fullmatch(each.strip()):
                found.cases.append(each.strip())
            else:
                found.formulas.append(each)
        return found

    def __bool__(self) -> bool:
        return bool(self.cases or self.formulas or self.predicates)


@dataclass
class Domain:
    """The instances of a problem that a claim speaks of."""

    description: Description[Instance]
    sampling: Sampling | None
    """With the assumptions in formulas, and with only the choices that the claim leaves open."""
    cases: list[str]
    predicates: list[Predicate]
    method: Method | None = None
    """A built-in method under test, which claims nothing where it refuses."""
    plain_numbers: bool = False
    """Whether every number must survive as a plain JSON number."""
    examples: list[Draft] = field(default_factory=list)
    """Drafts that meet the assumptions, to fall back on where a repair fails."""

    @classmethod
    def of(
        cls,
        description: Description[Instance],
        assumptions: Assumptions,
        choices: Mapping[str, object],
    ) -> Self:
        """`choices` fixes fields that are words. A statement holds its own formulas already."""
        for case in assumptions.cases:
            check_case(description.kind, case)
        sampling = description.sampling
        for name, word in choices.items():
            if sampling is None or name not in sampling.choices:
                is_number = sampling and name in (*sampling.fields, *sampling.derived)
                hint = f'. To fix it, assume "{name} == {word}"' if is_number else ""
                problem = description.problem
                raise InputError(f"`check` varies the fields of {problem}, so no '{name}'{hint}")
            if not isinstance(word, str) or word not in sampling.choices[name]:
                raise InputError(unknown(name, word, dict.fromkeys(sampling.choices[name])))
            sampling = replace(sampling, choices={**sampling.choices, name: [word]})
        if assumptions.formulas and not description.statement:
            sampling = required(sampling, description.problem, "assume a predicate")
            formulas = [_in_draft_names(text, sampling) for text in assumptions.formulas]
            sampling = replace(sampling, assumptions=[*sampling.assumptions, *formulas])
        return cls(description, sampling, list(assumptions.cases), assumptions.predicates)

    def narrow_to(self, method: Method | None, plain_numbers: bool) -> None:
        """Keep to what a built-in method takes, or to what can be sent as plain JSON numbers."""
        self.method, self.plain_numbers = method, plain_numbers
        self.cases += [method.case] if method and method.case else []
        for name, value in self.sampling.fixed.items() if self.sampling and plain_numbers else ():
            for number in _fractions(value):
                if isinstance(json_number(number), str):
                    raise InputError(
                        f"{name} = {input_text(number)} is no plain JSON number. Give --fractions, "
                        "if the program reads numbers in quotes"
                    )

    @property
    def formulas(self) -> Sequence[Formula]:
        return self.sampling.assumptions if self.sampling else ()

    @property
    def is_basic(self) -> bool:
        """False for a statement with precedence, a requirement, lists or the like."""
        return self.description.statement is None or self.description.statement.is_basic

    def sizes(self, fewest: int, most: int) -> list[int]:
        """The numbers of jobs in this range that the assumptions leave."""
        sampling, sizes = self.sampling, range(fewest, most + 1)
        return list(filter(sampling.allows_size, sizes) if sampling else sizes)

    def built(self, draft: Draft, rng: Random, fall_back: bool = False) -> Instance | None:
        """The instance of a draft that has been moved, in place, into the domain.

        With `fall_back`, a draft beyond repair becomes a mutation of one of the `examples`.
        """
        sampling = self.sampling
        assert sampling
        sampling.skeleton.fit(draft)
        for case in self.cases:
            sampling.force(draft, case)
        if sampling.assumptions:
            sampling.repair(draft, rng)
            for case in self.cases:
                sampling.force(draft, case)
        instance = sampling.instance(draft)
        if instance is None and fall_back and self.examples:
            near = mutate(sampling, rng.choice(self.examples), rng, len(draft))
            draft.become(replace(near, choices=draft.choices))
            return self.built(draft, rng)
        return instance

    def covers(self, instance: Instance) -> bool:
        """Whether the claim speaks of the instance."""
        if not all(map(instance.in_case, self.cases)):
            return False
        if self.method and self.method.why_not(instance):
            return False
        if self.plain_numbers and not _has_plain_numbers(instance):
            return False
        if (sampling := self.sampling) and sampling is not self.description.sampling:
            # Building can change a draft's numbers, as when a group's jobs come to share a setup.
            draft = sampling.draft(instance)
            if any(word not in sampling.choices[name] for name, word in draft.choices.items()):
                return False
            if not sampling.admits(draft):
                return False
        return all(predicate(instance) for predicate in self.predicates)

    def covers_only_by_rounding(self, instance: Instance) -> bool:
        """Whether an instance that it covers may break an assumption without rounding."""
        if not (sampling := self.sampling) or not sampling.assumptions:
            return False
        draft = sampling.draft(instance)
        return rest_on_rounding(sampling.assumptions, sampling.parameters(draft), draft.rows())


def _in_draft_names(text: str, sampling: Sampling) -> Formula:
    """An assumption in the names of an instance's fields, rewritten in those of its draft."""
    fields = [
        name for name in (*sampling.fields, *sampling.derived) if name not in sampling.helpers
    ]
    columns = [*sampling.columns, *sampling.labels]
    check_scope(parse(text, "assume"), Scope.ASSUMPTION, fields, columns)
    meanings = {name: f"({meaning})" for name, meaning in sampling.derived.items()}
    return parse(re.sub(r"[^\W\d]\w*", lambda word: meanings.get(word[0], word[0]), text), "assume")


def _has_plain_numbers(instance: Instance) -> bool:
    """Whether the instance's JSON writes none of its numbers as text."""
    fields = [getattr(instance, name) for name in instance.fields]
    numbers = _fractions([*fields, *map(instance.column, instance.columns)])
    return not any(isinstance(json_number(number), str) for number in numbers)


def _fractions(held: object) -> Iterator[Fraction | mpq]:
    if isinstance(held, Fraction | mpq):
        yield held
    elif isinstance(held, Items):
        yield from held.values
    elif isinstance(held, Mapping | list | tuple):
        for part in held.values() if isinstance(held, Mapping) else held:
            yield from _fractions(part)
