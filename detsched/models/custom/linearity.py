"""Which formulas the models can state, judged by their form alone."""

from detsched.models.custom.network.recipe import Recipe
from detsched.problems import Custom
from detsched.problems.custom.transitions.features import (
    BASIC_FEATURES,
    FIELD_FEATURES,
    RUNNING_TOTALS,
)

POSITIONAL_FEATURES = BASIC_FEATURES - {RUNNING_TOTALS}
"""What the positional model takes. The network model takes the others."""


def why_no_model(instance: Custom) -> str | None:
    """Why the instance has no model, naming the term. None if it has one."""
    system = instance.transitions
    if reason := system.why_unsupported(FIELD_FEATURES) or Recipe(system).objection:
        return reason
    if system.rounding.clock:
        return "its times grow so long that they are rounded, which a model cannot follow"
    return None
