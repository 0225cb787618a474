"""The names of units as people write them, in a header or after a number, in many languages.

This module only recognises text. `stated_units` finds which number a unit belongs to, and
`conversion` applies it.
"""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from gmpy2 import mpq

SECONDS = {
    "ms": mpq(1, 1000),
    "s": mpq(1),
    "min": mpq(60),
    "h": mpq(3600),
    "d": mpq(24 * 3600),
    "wk": mpq(7 * 24 * 3600),
}
# Times whose length depends on a calendar. They are told apart, and never converted.
_UNEVEN = {
    "working days": "workday workdays weekday weekdays wd bd arbeitstag arbeitstage werktag "
    "werktage werkdagen",
    "working weeks": "workweek workweeks arbeitswochen",
    "shifts": "shift schicht schichten turno turnos turni",
    "periods": "period periode perioden",
    "months": "month mo mos mth mths monat monate monaten mois mes meses mesi",
    "quarters": "quarter quartal quartale",
    "years": "year yr yrs jahr jahre jahren ans année années año años anni",
}
_SPELLINGS = {
    "ms": "msec msecs millisecond milliseconds",
    "s": "sec secs second seconds sek sekunde sekunden seconde secondes seg segundo segundos "
    "secondi с сек 秒",
    "min": "m mn mins minute minutes minuten minuto minutos minuti minuter minut minuty мин минут "
    "分 分钟",
    "h": "hr hrs hour hours std stunde stunden heure heures hora horas ora ore uur uren timmar "
    "godz ч час часы часов 時間 小时",
    "d": "day days tag tage tagen jour jours día días dia dias giorno giorni dag dagen dni дн 天",
    "wk": "wks week weeks woche wochen semaine semaines semana semanas",
    **_UNEVEN,
}
# Other measures are told apart, and never converted.
_MEASURES = {
    "mg": "",
    "g": "gram grams",
    "kg": "kgs kilogram kilograms",
    "t": "ton tons tonne tonnes",
    "lb": "lbs",
    "oz": "",
    "mm": "",
    "cm": "",
    "km": "",
    "ft": "feet",
    "inch": "inches",
    "ml": "",
    "l": "litre litres liter liters",
    "kb": "",
    "mb": "",
    "gb": "",
}
_NAMES = {
    word: name
    for name, words in (_SPELLINGS | _MEASURES).items()
    for word in (name, *words.split())
}
# A single letter is too often something else.
_TIME_WORDS = {word for word, name in _NAMES.items() if name in _SPELLINGS and word[1:]}
# Outside brackets these end a column's name, as in `night_shift`.
_NOT_A_SUFFIX = re.compile(r"(?:shift|period|month|quarter|year|weekday|workday|mo|bd)\W*$", re.I)
_WORKING = re.compile(
    r"(?:work|working|business) (day|week)s?"
    r"|(?:jour|d[ií]a|giorn)\w* (?:ouvr|h[áa]b|la[bv]or|út)\w+"
)
# These leave a unit's length as it is. A working hour is an hour, but a working day is no day.
_HARMLESS = re.compile(
    r"^(?:(?:in|en|em|calendar|decimal) )+| (?:from|after|since) .*"
    r"|\b(?:work|working|business|machine|man|labou?r|net) (?=h|min)"
)
# Money and pieces are never converted, so "EUR/h" and "pcs/h" are simply per hour.
_MONEY = r"[$€£¥₹]|\b(?:usd|eur|euros?|gbp|chf|jpy|cny|dollars?)\b"
_COUNTED = re.compile(rf"{_MONEY}|^(?:pcs|pieces|parts|items|units)(?= ?/| per )")
_PER_CENT = re.compile(r"[%％]|(?<![a-z])(?:per ?cent(?:age)?|pct|prozent)(?![a-z])", re.I)
_PER_MILLE = re.compile(r"‰|(?<![a-z])(?:per ?mille|promille)(?![a-z])", re.I)
_PER = re.compile(r"/|\b(?:per|pro|par|por|je|each|every)\b")
_QUALIFIED = re.compile(r"(?:(?P<multiple>[0-9][0-9.,/]*) ?|[^\W\d]+ )(?P<unit>[^\W\d]+)")
_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")
_PARTS = re.compile(r",(?![0-9])|;")
# Longer text is no header, and is cut before any pattern sees it.
_LONGEST_TITLE = 200


class Unit(NamedTuple):
    """`min`, `min/h`, or `/h` where the amount is not named."""

    amount: str
    per: str = ""
    squared: bool = False
    """Whether it is per time squared, as the c of `a + c*t**2` is."""

    def __str__(self) -> str:
        return f"{self.amount}/{self.per}{'²' * self.squared}" if self.per else self.amount

    @property
    def counts_time(self) -> bool:
        """Whether the amount is a time."""
        return self.amount not in ("", *_MEASURES)

    @property
    def is_time(self) -> bool:
        return self.counts_time and not self.per

    @property
    def power(self) -> int:
        """Its power of time: 1 for min, 0 for min/h, -1 for 1/h."""
        return self.counts_time - bool(self.per) - self.squared


CLOCK = Unit("clock")
"""Of a time such as 0:32:00, which is held in seconds and implies no unit for anything else."""


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit that the text names, if that is all it does.

    >>> [str(parse_unit(text)) for text in ("in Hours", "mins per hr", "%/h", "min/piece", "oven")]
    ['h', 'min/h', '/h', 'min', 'None']
    """
    above, *below = map(str.strip, _PER.split(_words(text), maxsplit=1))
    amount, (per, squared) = _name(above), _per("".join(below))
    if (above, per) == ("m", "s"):
        # These are metres. Nobody counts minutes per second.
        return Unit("", per, squared)
    if amount or (per and above in ("", "1")):
        return Unit(amount, per, squared)
    return None


def _words(text: str) -> str:
    """The text in small letters, less whatever does not bear on a unit of time."""
    words = _PER_CENT.sub(" ", _PER_MILLE.sub(" ", _normal(text).casefold()))
    # "Std.", "per_hour" and "man-hours" lose their marks, while "0.1 h" keeps its point.
    words = re.sub(r"_|(?<![0-9])\.|(?<=[a-z])-(?=[a-z])", " ", _COUNTED.sub(" ", words))
    return _HARMLESS.sub("", " ".join(words.split()))


def _name(words: str) -> str:
    if working := _WORKING.fullmatch(words):
        return "working weeks" if working[1] == "week" else "working days"
    return _NAMES.get(words, "")


def _per(words: str) -> tuple[str, bool]:
    """The time that a rate is per, if any, and whether that is squared."""
    words, squared = re.subn(r"(?<=[a-z])(?:\^|\*\*)?2$", "", words)
    first = _name(words) or _name(words.partition(" ")[0])
    if Unit(first).is_time:
        return first, bool(squared)
    # "Per 100 h" must not pass for "per piece".
    return words if mentions_time(words) or re.search(r"\d ?[hds]$", words) else "", False


def mentions_time(text: str) -> bool:
    return not _TIME_WORDS.isdisjoint(re.findall(r"[^\W\d_]+", text.casefold()))


def _qualified_unit(text: str) -> Unit | None:
    """In brackets a time that we do not know is a unit too: "10 min", or "production days"."""
    match = _QUALIFIED.fullmatch(words := _words(text))
    if not match or (name := _name(match["unit"])) not in SECONDS:
        return None
    if match["multiple"] == "1":
        return Unit(name)
    # A lone d after a word is rather a symbol, as in "due d".
    is_kind_of_day = name in ("d", "wk") and match["unit"] != "d"
    return Unit(words) if match["multiple"] or is_kind_of_day else None


def stated_measure(title: str) -> str:
    """What a header has in brackets, if that is just a unit or a percent sign.

    >>> stated_measure("Rate (min/h)"), stated_measure("Rate [%]"), stated_measure("Line (OEE 85%)")
    ('(min/h)', '[%]', '')
    """
    brackets = _BRACKETS.finditer(_normal(title))
    return next((match[0] for match in brackets if is_measure(match[1])), "")


def is_measure(text: str) -> bool:
    """Whether the text is a unit, or a percent sign or word with no number."""
    is_percent = parts_in_whole(text) > 1 and not (may_be_unit(text) or re.search("[0-9]", text))
    return is_percent or bool(parse_unit(text))


def unknown_unit(title: str) -> str | None:
    """What a header has in brackets, if that may be a unit and we do not know it."""
    insides = _BRACKETS.findall(_normal(title))
    return None if split_title(title)[1] else next(filter(may_be_unit, insides), None)


def may_be_unit(text: str) -> bool:
    """Whether the text has words other than those of money, a percentage or a clock."""
    words = _words(text)
    return bool(re.search(r"[^\W\d]", words)) and not re.search(r"[hms]:[ms]|^in$", words)


def mentions_money(text: str) -> bool:
    """For a header or a number format, in which "[$" only opens a currency or a language.

    >>> [mentions_money(text) for text in ("fine_EUR", "0 [$€-407]", "[$-409]0.0")]
    [True, True, False]
    """
    return bool(re.search(_MONEY, re.sub(r"\[\$(?!\])|_", " ", _normal(text).casefold())))


def parts_in_whole(text: str) -> int:
    """100 if the text speaks of per cent, 1000 of per mille, and otherwise 1."""
    return 1000 if _PER_MILLE.search(text) else 100 if _PER_CENT.search(text) else 1


def _normal(title: str) -> str:
    return unicodedata.normalize("NFKC", title[:_LONGEST_TITLE])


@lru_cache(maxsize=4096)
def plain_name(title: str) -> str:
    """A header without case, spacing or anything in brackets."""
    text = re.sub(r"[\W_]", "", _BRACKETS.sub("", _normal(title)).casefold())
    # The papers' letters come with an index: a_i, b_j, p_ij.
    return text[0] if re.fullmatch("[abps](i|j|ij)", text) else text


@lru_cache(maxsize=4096)
def split_title(title: str) -> tuple[str, Unit | None]:
    """A header's plain name and its unit, which is in brackets or at its end.

    >>> [(name, str(unit)) for name, unit in map(split_title, ["Base [hrs]", "rate_per_hour"])]
    [('base', 'h'), ('rate', '/h')]
    """
    text = _normal(title)
    parts = [part for inside in _BRACKETS.findall(text) for part in _PARTS.split(inside)]
    if units := list(filter(None, [*map(parse_unit, parts), *map(_qualified_unit, parts)])):
        # A unit of known length goes first, so that "Base (last week) [min]" is in minutes.
        return plain_name(text), next((u for u in units if u.amount in SECONDS), units[0])
    text = _BRACKETS.sub("", text)
    for gap in re.finditer(r"[\s_,:-]+|(?=/)|(?<=[a-z])(?=[A-Z])", text):
        if gap.start() and (unit := _suffix_unit(text[gap.end() :])):
            return plain_name(text[: gap.start()]), unit
    # A lone letter is one of the papers' symbols, as `s` is for a setup.
    return plain_name(text), _suffix_unit(text) if len(plain_name(text)) > 1 else None


def _suffix_unit(text: str) -> Unit | None:
    unit = parse_unit(text)
    return unit if unit and (unit.per or not _NOT_A_SUFFIX.search(text)) else None
