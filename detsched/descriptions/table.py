"""The description of a table's columns. It is all that the table readers know of a problem."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property

from gmpy2 import mpq

# People write 1/60 as 0.0167.
_ROUNDED_BY_HAND = mpq(1, 200)


class Holds(Enum):
    """What is in a column, which decides the units that it may have."""

    LABEL = auto()
    """Text, as the spreadsheet shows it."""
    PREDECESSORS = auto()
    """The ids of other jobs, such as "door; lid", or nothing."""
    TIME = auto()
    """A length of time, in the one unit that all the table's times share."""
    RATE = auto()
    """Time per time. It may be a percentage."""
    AMOUNT = auto()
    """A time, or a measure such as a mass, in one unit down the column."""
    NUMBER = auto()
    """An amount or a percentage, of either sign."""
    COUNT = auto()
    """How many jobs the row stands for."""


@dataclass(frozen=True)
class Scales:
    """The numbers by which the formulas scale a column. One may be a conversion made by hand."""

    plain: frozenset[mpq] = frozenset()
    """Those that are written beside it, such as 1/100 in `b/100`."""
    with_clock: frozenset[mpq] = frozenset()
    """Also parameters, those on a sum around it, and those on a clock that it multiplies."""

    def convert_time_by(self, factor: mpq) -> bool:
        return any(abs(scale / factor - 1) < _ROUNDED_BY_HAND for scale in self.with_clock)


@dataclass(frozen=True)
class Dimension:
    """A column's power of time: 1 for a time, 0 for a pure number, -1 for "so much an hour"."""

    power: mpq | None = None
    """None where the problem leaves it open."""
    likely_power: mpq | None = None
    """The same, if numbers and parameters are taken to have no unit wherever they can."""
    affects_times: bool = False
    """Whether the jobs' times depend on the column, as they do not on a weight."""
    scales: Scales = Scales()
    affects_choice: bool = False
    """Whether its unit can change which schedule is best even so, as a penalty's can."""

    @property
    def is_rate(self) -> bool:
        return self.affects_times and self.likely_power is not None and self.likely_power <= 0

    @property
    def is_undetermined(self) -> bool:
        """Whether the column may be a time or a rate, for all that the problem shows."""
        return self.affects_times and self.likely_power is None


_DIMENSIONS = {
    Holds.TIME: Dimension(mpq(1), mpq(1), affects_times=True),
    Holds.RATE: Dimension(mpq(0), mpq(0), affects_times=True),
    Holds.AMOUNT: Dimension(affects_times=True),
}


@dataclass(frozen=True)
class Column:
    """A field, and the headers that mean it. Case, spacing and units do not count in a name."""

    field: str
    holds: Holds
    names: tuple[str, ...]
    """The plainest first."""
    other_names: tuple[str, ...] = ()
    """Taken, with a note, only where the table has none of `names`."""
    required: bool = True
    default: str | None = None
    """What each job gets without the column, for the note that says so."""
    exact_first: bool = False
    """Whether a header that is the field, letter for letter, settles the match."""
    inferred: Dimension = Dimension()
    """What the formulas show of a column that a user named."""
    is_list: bool = False
    """Whether it is given as the columns p1, p2 and so on. `Table.spread` names those."""
    machines: int | None = None
    """For a list that is indexed by `machine` alone: how many machines or stages there are."""

    @property
    def dimension(self) -> Dimension:
        return _DIMENSIONS.get(self.holds, self.inferred)


@dataclass(frozen=True)
class Grouping:
    """Columns that describe groups of jobs, and become a list of `{"id": ..., value: ...}`."""

    member: str
    """The field that names each job's group."""
    value: str
    """The field that holds one number a group."""
    argument: str
    """The instance field that takes the list."""


@dataclass(frozen=True)
class Table:
    """The columns that a table may have."""

    columns: tuple[Column, ...]
    grouping: Grouping | None = None
    reserved: Mapping[str, str] = field(default_factory=dict)
    """The names in the formulas that are no columns, with what each means."""
    group: str | None = None
    """The field that names each job's group, where the groups have no list of their own."""
    lists: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """The fields that hold the items of each list, once it is `spread`."""
    items: frozenset[str] = frozenset()
    """Those of them that are no columns in their own right too."""
    sheet: str | None = None
    """The name of its sheet in the workbooks that we write."""

    def __getitem__(self, field: str) -> Column:
        return self._by_field[field]

    @cached_property
    def _by_field(self) -> dict[str, Column]:
        return {column.field: column for column in self.columns}

    def spread(self, lengths: Mapping[str, int]) -> "Table":
        """The table with a column for each item, in place of the lists of these lengths."""
        lists = {name: tuple(f"{name}{at + 1}" for at in range(n)) for name, n in lengths.items()}
        own = {column.field: column for column in self.columns if not column.is_list}
        columns: dict[str, Column] = {}
        for column in self.columns:
            for name in lists.get(column.field, [column.field]):
                columns[name] = own.get(name) or replace(
                    column, field=name, names=(name,), other_names=(), is_list=False
                )
        items = frozenset(columns.keys() - own.keys())
        return replace(self, columns=tuple(columns.values()), lists=lists, items=items)


# The headers that people give the columns which several problems share.


def listed(text: str) -> tuple[str, ...]:
    """The names between a text's commas."""
    return tuple(name.strip() for name in text.split(","))


ID = Column(
    "id", Holds.LABEL, listed("id, job id, item id, job, name, job name, item"), required=False
)
QUANTITY = Column(
    "quantity",
    Holds.COUNT,
    listed(
        "quantity, quantities, qty, qnty, count, copies, pieces, pcs, multiplicity, repeats, "
        "repetitions, demand, order quantity, order qty, quantity ordered, qty ordered, job count, "
        "number of jobs, no of jobs, number of items, number of pieces, no of pieces, how many, "
        "Anzahl, Menge, Stück, Stückzahl, Stk, quantité, qté, cantidad, quantità, quantidade, qtd, "
        "aantal, antal, ilość, počet, количество, кол-во, 数量"
    ),
    required=False,
)

BASE = listed("base, bases, base time, basic time, base processing time, basic processing time")
DURATION = listed(
    "duration, durations, processing time, processing times, process time, proc time, processing, "
    "normal processing time, normal time, nominal time, standard time, std time, run time, "
    "running time, cycle time, job time, task time, work time, machine time, machining time, "
    "operation time, service time, execution time, production time, base duration, job duration, "
    "task duration, processing duration, estimated duration, est duration, estimated time, "
    "planned duration, planned time, time required, time needed, time, seconds, minutes, mins, "
    "hours, hrs, Dauer, Bearbeitungszeit, Bearbeitungsdauer, Grundzeit, Zeit, durée, temps, "
    "duración, tiempo, durata, duração, tempo, duur, czas, длительность, 加工时间, 処理時間"
)
RATE = Column(
    "rate",
    Holds.RATE,
    listed("rate, rates, deterioration rate, b"),
    listed("deterioration, deteriorating rate, deterioration factor, growth rate, decay rate"),
)


# The named objectives use these two columns, and a planner's table spells them out.
_SPELT_OUT = {"due": listed("due date, due time, deadline"), "weight": listed("weights")}


def named_table(fields: Iterable[str], defaults: Mapping[str, str] | None = None) -> Table:
    """The table whose columns are headed by their own names. Those in `defaults` may be absent."""
    known = defaults or {}
    own = {
        name: Column(
            name,
            Holds.NUMBER,
            (name,),
            _SPELT_OUT.get(name, ()),
            required=name not in known,
            default=known.get(name),
            exact_first=True,
        )
        for name in fields
    }
    return Table((*own.values(), *(column for column in (ID, QUANTITY) if column.field not in own)))
