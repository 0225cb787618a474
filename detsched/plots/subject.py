"""What a picture of a schedule is given: a result, an evaluation, or an instance and a schedule."""

from typing import NamedTuple, Protocol, TypeAlias, runtime_checkable

from detsched.descriptions import Picture, describe
from detsched.plots.canvas import literal
from detsched.problems import Evaluation, InputError, Instance, evaluate
from detsched.problems.numbers import short_text
from detsched.solving import Result, Status


@runtime_checkable
class Scheduled(Protocol):
    """Whatever holds a schedule together with its instance."""

    @property
    def instance(self) -> Instance: ...


Subject: TypeAlias = Instance | Scheduled


class Scene(NamedTuple):
    """An evaluated schedule, with what its problem declares about drawing it."""

    evaluation: Evaluation
    picture: Picture[Instance]
    title: str

    def refusal(self) -> InputError:
        """For a chart that the problem does not declare."""
        problem = self.evaluation.instance.problem
        return InputError(f"this picture is not for {problem}; plots.schedule picks one")


def scene_of(subject: Subject, schedule: object) -> Scene:
    """Evaluate `schedule`, or if that is None the subject's own."""
    if schedule is None and isinstance(subject, Result) and subject.schedule is None:
        raise InputError(f"there is no schedule to draw: the result is {subject.status}")
    instance = subject.instance if isinstance(subject, Scheduled) else subject
    evaluation = evaluate(instance, subject if schedule is None else schedule)
    title = f"{literal(instance.name or instance.problem)}: {literal(instance.objective_name)} "
    title += short_text(evaluation.objective, 7)
    if schedule is None and isinstance(subject, Result):
        is_optimal = subject.status == Status.OPTIMAL
        title += ", proven optimal" if is_optimal else f", by {literal(subject.method)}"
    return Scene(evaluation, describe(instance).picture, title)
