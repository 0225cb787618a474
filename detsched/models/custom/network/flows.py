"""The variables and rows of the network model: one unit of flow, which carries the state along."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from gmpy2 import mpq

from detsched.models.custom.moves import NO_JOB
from detsched.models.custom.network.graph import Move, Network, Vertex
from detsched.models.custom.network.zones import Form, State, Zone, variable
from detsched.models.custom.places import Holds
from detsched.models.custom.regions import ZERO
from detsched.models.custom.slots import Numbers
from detsched.models.program import Number, Terms, added, ones, scaled

Path: TypeAlias = list[tuple[Move, State]]
"""A machine's moves, each with the state before it in exact numbers."""


class Choice(NamedTuple):
    """A binary, and a copy of the state that lies in a zone if it is 1, and is 0 otherwise."""

    chosen: int
    corner: State
    """The cheapest corner of the zone's box, so that no offset has a negative cost."""
    offsets: Mapping[str, tuple[int, mpq]]
    """For each part of the state that can vary, a variable for how far it lies from the corner, and
    what one unit of that adds."""

    def terms(self, function: Form) -> Terms:
        """The function's value at the state if this is chosen, and otherwise 0."""
        terms: Terms = {self.chosen: function.at(self.corner)}
        for name, weight in function.weights:
            if name in self.offsets:
                offset, stride = self.offsets[name]
                terms[offset] = weight * stride
        return {at: weight for at, weight in terms.items() if weight}

    def values(self, state: State) -> dict[int, Number]:
        return {self.chosen: 1} | {
            offset: (state[name] - self.corner[name]) / stride
            for name, (offset, stride) in self.offsets.items()
        }


def add_choice(
    numbers: Numbers, label: str, zone: Zone, price: Form, parts: dict[str, int]
) -> Choice:
    """`price` is what it adds to the objective. `parts` numbers the names, and gains new ones."""
    chosen, corner, offsets = numbers.program.integer(f"move_{label}"), {}, {}
    falling = {name for name, weight in price.weights if weight < 0}
    for name, (low, high, step) in zone.box.items():
        corner[name] = high if name in falling else low
        if high > low:
            part = parts.setdefault(name, len(parts))
            offset, unit = numbers.amount(f"state_{label}_{part}", high - low, step)
            numbers.not_negative({chosen: high - low, offset: -unit})
            offsets[name] = offset, -unit if name in falling else unit
    choice = Choice(chosen, corner, offsets)
    for side in zone.sides():
        numbers.not_negative(choice.terms(side))
    return choice


class Flow:
    """One machine's path through a network, over at most `length` slots."""

    def __init__(
        self,
        numbers: Numbers,
        number: int,
        network: Network,
        length: int,
        price: Callable[[Move], Form],
        parts: dict[str, int],
    ) -> None:
        self._numbers, self._network, self._price = numbers, network, price
        self.choices: dict[Move, Choice] = {}
        self.layers: dict[tuple[int, int], list[Move]] = {}
        """The moves by `Vertex.layer`. A path makes at most one of each."""
        self.slots = [Holds({}, {}) for _ in range(length)]
        counts = [0] * (length + 1)
        for move in network.moves:
            slot, part = move.source.layer
            if slot < length or (slot == length and move.target is None):
                label, counts[slot] = f"{number}_{slot}_{counts[slot]}", counts[slot] + 1
                choice = add_choice(numbers, label, move.zone, price(move), parts)
                self.choices[move] = choice
                self.layers.setdefault(move.source.layer, []).append(move)
                if part == 0 and move.kind != NO_JOB:
                    self.slots[slot].add(choice.chosen, move.kind, move.opens)

    def chosen(self, moves: Sequence[Move]) -> Terms:
        return ones(self.choices[move].chosen for move in moves)

    @property
    def unused(self) -> Terms:
        """1 if the machine gets no job."""
        return self.chosen([move for move in self.layers.get((0, 0), ()) if move.target is None])

    def _leaving(self, vertex: Vertex) -> list[Move]:
        return [move for move in vertex.moves if move in self.choices]

    def conserve(self, one: int) -> None:
        """What leaves a node is exactly what enters it, so no machine idles at will.

        `one` is a variable that is always 1.
        """
        program = self._numbers.program
        program.equal(self.chosen(self._leaving(self._network.root)) | {one: -1}, 0)
        for entering, leaving in self._junctions():
            program.equal(self.chosen(leaving) | scaled(self.chosen(entering), -1), 0)
            for link in self._links(entering, leaving):
                self._numbers.zero(link)

    def _junctions(self) -> Iterator[tuple[list[Move], list[Move]]]:
        entering: dict[Vertex, list[Move]] = {}
        for move in self.choices:
            if move.target is not None:
                entering.setdefault(move.target, []).append(move)
        return ((moves, self._leaving(vertex)) for vertex, moves in entering.items())

    def _links(self, entering: Sequence[Move], leaving: Sequence[Move]) -> Iterator[Terms]:
        """For each part of the state, what leaves a node less what enters it."""
        for name, (low, _, _) in leaving[0].source.zone.box.items():
            # Measured from the lowest state, so that small differences keep their digits.
            here = (self.choices[move].terms(variable(name).shifted(-low)) for move in leaving)
            there = (self.choices[move].terms(move.step[name].shifted(-low)) for move in entering)
            if difference := added(here) | scaled(added(there), -1):
                yield difference

    def row_sizes(self) -> list[mpq]:
        """For each slot, the total size of the rows that fix its state."""
        sizes, variables = [ZERO] * (len(self.slots) + 1), self._numbers.program.variables
        for entering, leaving in self._junctions():
            terms = (term for link in self._links(entering, leaving) for term in link.items())
            offsets = (at for move in leaving for at, _ in self.choices[move].offsets.values())
            # An offset's row is twice its range. What slips through enters the node, and leaves it.
            for at, weight in (*terms, *((at, 4) for at in offsets)):
                sizes[leaving[0].source.layer[0]] += abs(mpq(weight)) * variables[at].upper
        return sizes

    def objective(self) -> tuple[Terms, mpq]:
        """The moves' prices, as reduced costs that are never negative, and the constant left."""
        potential: dict[Vertex | None, mpq] = {self._network.root: ZERO}
        for move, choice in self.choices.items():
            reached = potential[move.source] + self._price(move).at(choice.corner)
            potential[move.target] = min(reached, potential.get(move.target, reached))
        reduced = (
            choice.terms(self._price(move).shifted(potential[move.source] - potential[move.target]))
            for move, choice in self.choices.items()
        )
        return added(reduced), potential.get(None, ZERO)

    def follow(self, pick: Callable[[Move, State], bool]) -> Path | None:
        """The path that takes, at each node, the first move that `pick` accepts."""
        path: Path = []
        vertex: Vertex | None = self._network.root
        state: State = {name: extent.low for name, extent in self._network.root.zone.box.items()}
        while vertex is not None:
            if (move := next((m for m in self._leaving(vertex) if pick(m, state)), None)) is None:
                return None
            path.append((move, state))
            vertex, state = move.target, {name: to.at(state) for name, to in move.step.items()}
        return path

    def taken(self, values: Sequence[int]) -> Path | None:
        """A solution's path. Only an engine's tolerance lets its states leave their zones."""
        return self.follow(lambda move, _: bool(values[self.choices[move].chosen]))
