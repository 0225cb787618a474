"""No-good cuts for the network model, which also exclude every solution that must be as bad.

As in `models.custom.cuts`, they name the linear maps that the moves apply, and not the jobs. Going
back along a path from a cost, they name only the parts of the state that still matter to it. Maps
that commute may come in any order.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

from detsched.models.custom.network.flows import Flow, Path
from detsched.models.custom.network.graph import Move
from detsched.models.custom.network.totals import Totals
from detsched.models.custom.network.zones import Weights
from detsched.models.program import Condition, Terms, scaled

_Read: TypeAlias = dict[int, set[str]]
"""For some places on a path, the parts of the state that matter before the move there."""
_Placed: TypeAlias = tuple[Flow, Move]


def false_move(flow: Flow, path: Path) -> list[Condition] | None:
    """Conditions that no schedule meets, if the path makes a move from outside that move's zone."""
    for at, (move, state) in enumerate(path):
        if state not in move.zone:
            sides = (side for side in move.zone.sides() if side.at(state) < 0)
            box = move.zone.box.items()
            outside = ({name} for name, (low, high, _) in box if not low <= state[name] <= high)
            culprits = next(outside, None) or next(sides).names
            return [(flow.chosen([move]), 1), *_same_states(flow, path, {at: culprits})]
    return None


def same_jobs(flow: Flow, path: Path) -> Iterator[Condition]:
    """Conditions under which the machine has this path's jobs and runs, in whichever zones."""
    for move, _ in path:
        if move.source.layer[1] == 0:
            yield from _same(_rivals(flow, [move]), [move], lambda m: (m.kind, m.opens))


def as_costly(flows: Sequence[Flow], paths: Sequence[Path], totals: Totals) -> Iterator[Condition]:
    """Conditions under which the objective's formula is no less than on these paths."""
    reads: dict[Flow, _Read] = {flow: {} for flow in flows}
    for name in totals.names:
        charged = [
            (flow, at, move, move.costs[name].at(state))
            for flow, path in zip(flows, paths)
            for at, (move, state) in enumerate(path)
            if name in move.costs
        ]
        # With no job a maximum is 0, which one more job could lower.
        if name in totals.bottlenecks and charged:
            charged = sorted(charged, key=lambda entry: -entry[-1])[:1]
        else:
            everywhere = [(f, move) for f in flows for move in f.choices if name in move.costs]
            yield scaled(_chosen(everywhere), -1), -len(charged)
            if name in totals.sums:
                made = [move for _, _, move, _ in charged]
                yield from _same(everywhere, made, _constant_term(name))
        for flow, at, move, _ in charged:
            if name not in totals.sums:
                yield from _same(_rivals(flow, [move]), [move], lambda m: m.costs.get(name))  # noqa: B023
            elif not move.costs[name].is_constant:
                yield from _same(_rivals(flow, [move]), [move], _slopes(name))
            reads[flow].setdefault(at, set()).update(move.costs[name].names)
    for flow, path in zip(flows, paths):
        yield from _same_states(flow, path, reads[flow])


def _constant_term(name: str) -> Callable[[Move], Hashable]:
    return lambda move: (move.costs[name].constant, move.costs[name].is_constant)


def _slopes(name: str) -> Callable[[Move], Weights | None]:
    return lambda move: move.costs[name].weights if name in move.costs else None


def _same_states(flow: Flow, path: Path, read: Mapping[int, set[str]]) -> Iterator[Condition]:
    """Conditions under which another path has this one's values wherever they are read."""
    moves, past, needed = [move for move, _ in path], len(path) - 1, set[str]()
    while past:
        needed |= read.get(past, set())
        first = past - 1
        while first and not read.get(first) and _commute(moves[first - 1 : past], needed):
            first -= 1
        stretch, past = moves[first:past], first
        if needed:
            yield from _same(_rivals(flow, stretch), stretch, _effect(sorted(needed)))
        needed = {part for move in stretch for name in needed for part in move.step[name].names}


def _effect(names: Sequence[str]) -> Callable[[Move], Hashable]:
    return lambda move: (move.ends_slot, *map(move.step.get, names))


def _commute(moves: Sequence[Move], needed: set[str]) -> bool:
    """Whether the first may change places with the others, as far as these parts can tell."""
    if not all(move.ends_slot and move.source.layer[1] == 0 for move in moves):
        return False
    if not all(move.step[name].names <= needed for move in moves for name in needed):
        return False
    one = moves[0].step
    return all(
        one[name].after(move.step) == move.step[name].after(one)
        for move in moves[1:]
        for name in needed
    )


def _rivals(flow: Flow, moves: Sequence[Move]) -> list[_Placed]:
    """All the moves in the layers of these."""
    return [(flow, rival) for move in moves for rival in flow.layers[move.source.layer]]


def _chosen(placed: Iterable[_Placed]) -> Terms:
    return {flow.choices[move].chosen: 1 for flow, move in placed}


def _same(
    among: Sequence[_Placed], moves: Sequence[Move], feature: Callable[[Move], Hashable]
) -> Iterator[Condition]:
    """Those of `among` that are made have the features of these moves, in any order."""
    counts = Counter(map(feature, moves))
    holders: dict[Hashable, list[_Placed]] = {value: [] for value in counts}
    for flow, move in among:
        holders.get(feature(move), []).append((flow, move))
    return ((_chosen(holders[value]), count) for value, count in counts.items())
