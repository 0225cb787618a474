"""A job of a problem in formulas, as users see it."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NoReturn, TypeAlias

from detsched.problems.errors import unknown

_JobValue: TypeAlias = Fraction | tuple[Fraction, ...] | str


class CustomJob:
    """A job whose fields are known only at run time. Each column is an attribute, and can be had as
    `job["name"]` too.
    """

    def __init__(self, columns: tuple[str, ...], id: str, *values: _JobValue) -> None:
        vars(self).update(_id=id, _values=dict(zip(columns, values)))

    _id: str
    _values: dict[str, _JobValue]

    @property
    def id(self) -> str:
        return self._id

    def __getattr__(self, name: str) -> _JobValue:
        values: dict[str, _JobValue] = vars(self).get("_values", {})
        if name not in values:
            raise AttributeError(unknown("column", name, values))
        return values[name]

    def __getitem__(self, name: str) -> _JobValue:
        return self._asdict()[name]

    def __iter__(self) -> Iterator[_JobValue]:
        return iter(self._asdict().values())

    def _asdict(self) -> dict[str, _JobValue]:
        """As a named tuple has it, so that jobs can be given back to an instance."""
        return {"id": self._id, **self._values}

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError("jobs are immutable")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, CustomJob) and self._asdict() == other._asdict()

    def __hash__(self) -> int:
        return hash(frozenset(self._asdict().items()))

    def __repr__(self) -> str:
        return f"Job({', '.join(f'{name}={value!r}' for name, value in self._asdict().items())})"
