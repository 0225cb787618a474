"""`export`: write a MILP or a CP-SAT model for another solver.

A file holds doubles, so a model with real variables is written as a relaxation: its optimum stays a
lower bound on the true one, whatever the reader rounds. `Export` says by how much it may be off.
"""

import json
import os
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from detsched.descriptions.catalogue import describe, formulate
from detsched.files.atomic import check_target, replacing, write_text
from detsched.incumbent import Search
from detsched.methods import refusal, require
from detsched.models.engines.engine import Engine
from detsched.models.exactness import load_engine
from detsched.problems import InputError, Instance, Refusal
from detsched.problems.numbers import fraction, input_text, short_text, wide_float
from detsched.solving.options import FORMULATIONS, check_instance, checked_choice

_METHODS = {".mps": "milp", ".lp": "milp", ".pbtxt": "cpsat"}
# The usual feasibility tolerance of a solver.
_LOWERING = mpq(1, 10**7)
# Solvers' absolute tolerances suit objectives in this range. Others are scaled to a few digits.
_SMALLEST_UNSCALED, _LARGEST_UNSCALED = mpq(1, 100), 10**12
_SCALED_DIGITS = 4

_Path: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class Export:
    """The true optimum is at least `scale` times the file's, and at most `error` more than that.

    `error` is 0 for an exact model, and None if nothing bounds it.
    """

    path: str
    method: str
    scale: Fraction
    error: Fraction | None

    @property
    def note(self) -> str:
        """Whether the model is exact, in words."""
        if self.error is None:
            return "a relaxation with rounded numbers, so its optimum is only a lower bound"
        if self.error == 0:
            return "exact"
        return (
            f"a relaxation, whose optimum is at most {short_text(self.error, 3)} below the true one"
        )

    def to_dict(self) -> dict[str, str | None]:
        """The JSON form."""
        error = None if self.error is None else short_text(self.error, 3)
        return {
            "file": self.path,
            "method": self.method,
            "scale": input_text(self.scale),
            "error": error,
            "note": self.note,
        }


def export(
    instance: Instance,
    path: str | os.PathLike[str],
    method: str | None = None,
    formulation: str = "strong",
) -> Export:
    """Write the model, as it stands before any cuts, with a legend in its comments.

    Args:
        instance: The instance.
        path: The file: `.mps` or `.lp` for the MILP, or `.pbtxt` for CP-SAT.
        method: "milp" or "cpsat". By default, the one that the file's ending implies.
        formulation: "strong" or "plain".

    Returns:
        How the file's optimum relates to the true one.

    Raises:
        InputError: If an option is unknown or does not suit the file, or the file cannot be
            written.
        Refusal: If the instance has no such model, or too large a one.
    """
    check_instance(instance)
    suffix = check_target(path, _METHODS)
    method = _METHODS[suffix] if method is None else method
    if checked_choice("model", method, ("milp", "cpsat")) != _METHODS[suffix]:
        endings = " or ".join(key for key, value in _METHODS.items() if value == method)
        raise InputError(f"{os.fspath(path)}: a {method} model is written as {endings}")
    checked_choice("formulation", formulation, FORMULATIONS)
    require(instance, method)
    describe(instance).quick_start(search := Search(instance))
    try:
        engine = load_engine(formulate, instance, method, formulation, search.runs, for_export=True)
    except Refusal as reason:
        raise refusal(instance, method, str(reason)) from None
    known = _known_value(engine, search)
    scale, objective = _scale(engine, known), _lowered_objective(engine, known)
    error, own_error = None, engine.formulation.error
    if own_error is not None:
        error = _rounded_up(own_error + engine.scaling.error() + objective.lowered_by)
    result = Export(os.fspath(path), method, fraction(scale), error)
    unit, constant = float(objective.unit / scale), float(objective.constant / scale)
    notes = [
        f"detsched {instance.problem} model, {formulation} formulation, "
        f"of {json.dumps((instance.name or '')[:60])}",
        f"scale: {input_text(scale)} (the {_one_line(instance.objective_name)} is this times the "
        "objective)",
        f"constant: {constant!r} (included in the objective)",
        f"error: {result.to_dict()['error'] or 'unknown'} (the model is {result.note})",
    ]
    notes += _legend(engine, instance)
    if method == "cpsat":
        _write_cpsat(engine, unit, float(objective.constant / objective.unit), path, notes)
    else:
        notes.append("one: always 1, to carry the constant")
        _write_milp(engine, unit, constant, path, suffix, notes)
    return result


def _known_value(engine: Engine, search: Search[Instance]) -> mpq:
    """The value of some schedule or, if there may be none, about the size that it would have."""
    if search.value is not None:
        return search.value
    if engine.formulation.may_be_empty:
        return engine.formulation.program.constant + engine.formulation.reference
    return search.instance.value(search.instance.any_runs())


def _legend(engine: Engine, instance: Instance) -> list[str]:
    legend = engine.formulation.legend()
    if legend is None:
        return []
    lines = list(legend.lines(instance))
    if not all(variable.integer for variable in engine.formulation.program.variables):
        lines.append(
            f"a time, load or other real value runs from 0, its least, to {engine.scaling.steps}, "
            "its most"
        )
    return lines


def _scale(engine: Engine, known: mpq) -> mpq:
    """1, so that the file's objective is the true one, unless that would leave a solver's range."""
    # An objective near zero may be what is left of large terms of both signs.
    size = max(abs(known), abs(engine.scaling.constant))
    if size == 0:
        size = engine.scaling.reference
    if _SMALLEST_UNSCALED <= size <= _LARGEST_UNSCALED:
        return mpq(1)
    return mpq(10) ** (wide_float(size).digits(10)[1] - _SCALED_DIGITS)


class _Objective(NamedTuple):
    """The file's objective, before its scale: `constant` + `unit`·(the engine's objective)."""

    unit: mpq
    constant: mpq
    lowered_by: mpq
    """The most by which that is below the engine's own, at an optimum."""


def _lowered_objective(engine: Engine, known: mpq) -> _Objective:
    """A relaxation's terms each lose a share of their size, whatever their sign, so that the
    reader's rounding leaves it a bound. `known` is the value of some schedule.
    """
    scaling = engine.scaling
    if all(variable.integer for variable in engine.formulation.program.variables):
        return _Objective(scaling.scale, scaling.constant, mpq(0))
    # Shrinking the unit raises a negative term. The constant makes up for that, twice over.
    gains = mpq(0)
    for at, cost in scaling.objective.items():
        lowest = min(mpq(cost) * end for end in scaling.domain(at))
        gains += scaling.scale * max(-lowest, mpq(0))
    fixed = _LOWERING * (abs(scaling.constant) + 2 * gains)
    varying = _LOWERING * max(known - scaling.constant, mpq(0))
    return _Objective(scaling.scale * (1 - _LOWERING), scaling.constant - fixed, fixed + varying)


def _one_line(text: str) -> str:
    """A user's formula, which may span lines, as a short part of one comment."""
    return json.dumps(" ".join(text.split())[:60])[1:-1]


def _rounded_up(error: mpq) -> Fraction:
    """To three digits."""
    return fraction(mpq(short_text(error * mpq(101, 100), 3))) if error else Fraction(0)


def _write_cpsat(engine: Engine, unit: float, offset: float, path: _Path, notes: list[str]) -> None:
    from detsched.models.engines.cpsat import CpSat

    assert isinstance(engine, CpSat)
    proto = engine.model.proto
    proto.objective.scaling_factor, proto.objective.offset = unit, offset
    write_text(path, [*(f"# {note}\n" for note in notes), str(proto)])


def _write_milp(
    engine: Engine, unit: float, constant: float, path: _Path, suffix: str, notes: list[str]
) -> None:
    from detsched.models.engines.milp import Milp

    assert isinstance(engine, Milp)
    model = engine.model
    # MPS has no agreed place for a constant, so a variable fixed at 1 carries it.
    one = model.add_variable("one", 1, 1)
    model.objective = model.objective * unit + constant * one
    model += one >= 1
    with replacing(path) as draft:
        (model.writeMPS if suffix == ".mps" else model.writeLP)(str(draft))
        comment = "*" if suffix == ".mps" else "\\"
        draft.write_text("".join(f"{comment} {note}\n" for note in notes) + draft.read_text())
