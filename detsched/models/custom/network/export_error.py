"""How far a solver's tolerance can take an exported network model's optimum below the true one.

A solver meets each row only nearly, so its states drift from those of its schedule. Where no
formula breaks with time, it still makes that schedule's own moves, whose slopes bound the harm.
"""

from collections.abc import Iterable, Sequence

from gmpy2 import mpq

from detsched.models.custom.network.flows import Flow
from detsched.models.custom.network.graph import Builder
from detsched.models.custom.network.totals import Totals
from detsched.models.custom.network.zones import Form
from detsched.models.custom.regions import ZERO
from detsched.models.engines.scaling import FloatScaling


def export_error(built: Builder, flows: Sequence[Flow], totals: Totals) -> mpq | None:
    """None if nothing bounds it. `built` and `totals` must hold every schedule, even the poor."""
    if built.has_breaks or (weights := totals.weights) is None:
        return None
    slots = len(flows[0].slots) + 1
    growths, prices = [ZERO] * slots, [ZERO] * slots
    for move in (move for network in built.networks for move in network.moves):
        slot = move.source.layer[0]
        priced = (cost.times(weights.get(name, ZERO)) for name, cost in move.costs.items())
        growths[slot] = max(growths[slot], _steepness(move.step.values()))
        prices[slot] = max(prices[slot], _steepness(priced))
    error = ZERO
    for flow in flows:
        drift = ZERO
        for size, growth, price in zip(flow.row_sizes(), growths, prices):
            drift += FloatScaling.row_error * size
            error += drift * price
            drift *= growth
    return error


def _steepness(functions: Iterable[Form]) -> mpq:
    return sum((abs(weight) for function in functions for _, weight in function.weights), ZERO)
