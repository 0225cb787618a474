"""A model to add side constraints to."""

import math
from collections.abc import Callable
from functools import partial

from detsched.descriptions.catalogue import formulate
from detsched.models.exactness import unreduced
from detsched.models.program import Program, activity
from detsched.models.side.constrained import Addition, Editor, Expression
from detsched.problems import Custom, InputError, Instance, Layout, Schedule
from detsched.problems.errors import quoted
from detsched.solving.options import check_instance, checked_choice


class EditableModel:
    """An unreduced `CpModel` or `LpProblem`: every schedule of the instance is in it.

    Add constraints to `model` over these variables, each keyed by job id, and pass this object to
    `detsched.solve`:

    - `placed[id][k]` is 1 if the job is in run k, counted from 0. Runs are in processing order.
      Where a schedule is one sequence, as in `sequencing` or a flow shop, k is the job's position.
    - `index[id]` is that k, as an expression.
    - `rank[id]` is an integer that rises along the schedule: `rank[a] + 1 <= rank[b]` puts a
      before b, within a run as well.
    - `rejected[id]` is 1 if the job is left out, and always 0 without `rejection`. Such a job is
      in no run, has the index 0, and ranks after every job that is scheduled.

    Args:
        instance: The instance.
        method: "cpsat" or "milp".

    Raises:
        InputError: If the method is neither.
        Refusal: If the instance has no such model, or too large a one.
    """

    def __init__(self, instance: Instance, method: str = "cpsat") -> None:
        check_instance(instance)
        self.instance, self.method = instance, checked_choice("model", method, ("cpsat", "milp"))
        self._editor = _editor_for(instance, method)
        self.engine = self._editor.engine
        # The user may edit or replace it, so it is checked each time that it is read.
        self.model = self._editor.built
        variables, formulation = self._editor.variables, self.engine.formulation
        self.placed = {
            job_id: [variables[at] for at in row]
            for job_id, row in zip(instance.ids, formulation.placed)
        }
        self.index = {
            job_id: sum((k * variable for k, variable in enumerate(row[1:], 1)), 0 * row[0])
            for job_id, row in self.placed.items()
        }
        self.rank = {job_id: variables[at] for job_id, at in zip(instance.ids, formulation.rank)}
        self.rejected = {job_id: 0 * rank for job_id, rank in self.rank.items()}
        self.rejected |= zip(instance.ids, (variables[at] for at in formulation.rejected))

    def add(self, constraint: object) -> None:
        """Add a linear constraint, in the same way for either engine.

        Args:
            constraint: A comparison of linear expressions in the model's variables.

        Raises:
            InputError: If the engine would misread it, as pulp does `!=`.
        """
        self._editor.add(self.model, constraint)

    def before(self, first: str, second: str) -> None:
        """`first` is processed before `second`. On several machines, add `together` too.

        As with `precedence`, it says nothing if one of the two is rejected.

        Args:
            first: A job's id.
            second: Another job's id.

        Raises:
            InputError: If an id is unknown.
        """
        self._check_jobs(first, second)
        earlier, formulation = self.rank[first] + 1, self.engine.formulation
        if formulation.rejected:
            ranks = int(formulation.program.variables[formulation.rank[0]].upper) + 1
            earlier = earlier - ranks * self.rejected[first]
        self.add(earlier <= self.rank[second])

    def together(self, first: str, second: str) -> None:
        """The two jobs share a run, or are both rejected.

        Args:
            first: A job's id.
            second: Another job's id.

        Raises:
            InputError: If an id is unknown.
        """
        for one, other in self._run_pairs(first, second):
            self.add(one == other)

    def apart(self, first: str, second: str) -> None:
        """The two jobs share no run.

        Args:
            first: A job's id.
            second: Another job's id.

        Raises:
            InputError: If an id is unknown.
        """
        for one, other in self._run_pairs(first, second):
            self.add(one + other <= 1)

    def decode(self, value_of: Callable[..., float | None]) -> Schedule:
        """The schedule of a solution of your own solve.

        The side constraints of a model that `solve` would refuse to read are not checked.

        Args:
            value_of: Gives a variable's value: `solver.value` or `pulp.value`.

        Returns:
            The runs of job ids.

        Raises:
            InputError: If there is no solution, or it holds only within the engine's tolerances.
        """
        formulation, variables = self.engine.formulation, self._editor.variables
        values = [_whole(value_of(variable)) for variable in variables]
        _check_is_solution(formulation.program, values)
        if (runs := formulation.decode(values)) is None:
            if isinstance(self.instance, Custom):
                raise InputError("this solution breaks a requirement once the times are exact")
            raise InputError("this solution overfills a bin once the sizes are exact")
        try:
            addition, variables = self._editor.read(self.model)
        except InputError:
            # A solve of one's own may change any part of the model.
            return self.instance.named(runs)
        # pulp gives no value to a variable whose coefficients are all zero.
        own = map(value_of, variables[len(values) :])
        values += [0 if value is None else round(value) for value in own]
        if (runs := addition.load(math.inf).formulation.decode(values)) is None:
            raise InputError("this solution breaks a side constraint once the numbers are exact")
        return self.instance.named(runs)

    def check_objective(self) -> None:
        """Check that the objective is still the instance's.

        Raises:
            InputError: If it was changed.
        """
        if self._editor.objective_changed(self.model):
            raise InputError("the model's objective was changed, and only constraints may be added")

    def _addition(self) -> Addition:
        """What the user has added so far, checked, and fit to send to a worker."""
        self.check_objective()
        return self._editor.read(self.model)[0]

    def _check_jobs(self, *ids: str) -> None:
        for job_id in ids:
            if job_id not in self.rank:
                raise InputError(f"unknown job {quoted(job_id)}")

    def _run_pairs(self, first: str, second: str) -> list[tuple[Expression, Expression]]:
        self._check_jobs(first, second)
        if self.instance.layout is Layout.SEQUENCE:
            raise InputError("this instance's schedules have one run, which all jobs share")
        return list(zip(self.placed[first], self.placed[second]))


def _editor_for(instance: Instance, method: str) -> Editor:
    """Only the modelling library that is needed is imported."""
    # A worker builds the formulation again, so this must pickle.
    fresh_formulation = partial(unreduced, formulate, instance, method)
    if method == "cpsat":
        from detsched.models.side.cpsat_editor import CpSatEditor

        return CpSatEditor(fresh_formulation)
    from detsched.models.side.pulp_editor import PulpEditor

    return PulpEditor(fresh_formulation)


def _whole(value: float | None) -> int:
    if value is None:
        raise InputError("the model has no solution to decode: solve it first")
    return round(value)


def _check_is_solution(program: Program, values: list[int]) -> None:
    """After a solve that finds none, pulp holds whatever numbers the solver last had.

    The integer variables' bounds and the equations hold exactly, whatever the engine's tolerance.
    """
    pairs = zip(values, program.variables)
    in_bounds = all(own.lower <= value <= own.upper for value, own in pairs if own.integer)
    equations = (row for row in program.rows if row.equal)
    if not in_bounds or any(activity(row.terms, values) != row.floor for row in equations):
        raise InputError("these values are no solution of the model: check your solver's status")


def build(instance: Instance, method: str = "cpsat") -> EditableModel:
    """Build a model that holds every schedule, to which you can add constraints.

    Args:
        instance: The instance.
        method: "cpsat" for a `CpModel`, or "milp" for a pulp `LpProblem`.

    Returns:
        The model, which `detsched.solve` takes in place of an instance.

    Raises:
        InputError: If the method is neither.
        Refusal: If the instance has no such model, or too large a one.
    """
    return EditableModel(instance, method)
