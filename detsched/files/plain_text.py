"""Say why a file of bare numbers, or of columns between spaces, is no table."""

import re
from collections.abc import Sequence

from detsched.problems import InputError
from detsched.problems.errors import quoted

_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,/]{0,200}(?:e[-+]?\d+)?%?", re.ASCII | re.IGNORECASE)
_DELIMITER = re.compile(r"[,;\t|]")
_CELL = re.compile(r'[^\s,;|"]+')


def layout_fault(lines: Sequence[str], titles: Sequence[str]) -> InputError | None:
    """The fault, if no `--column` could mend it. `titles` are those of a header that would do."""
    lines = [line.strip() for line in lines if line.strip()]
    # A title may end in a number too, as "Week 12" does, so the data are found from the foot.
    first = len(lines)
    while first and _is_data(lines[first - 1]):
        first -= 1
    if first == len(lines):
        return None
    header, data = quoted(",".join(titles), 200), lines[first:]
    above = lines[first - 1] if first else ""
    is_spaced = not _DELIMITER.search(above) and any(len(line.split()) > 1 for line in data)
    if is_spaced and len(above.split()) == len(data[0].split()) > 1:
        return InputError(
            f"the columns of {quoted(above)} are separated by spaces, which is not read. "
            f"Separate the cells of every row with commas or tabs, under a header such as {header}"
        )
    # Above rows of several bare numbers, a line of words with no delimiter is only a caption.
    if not above or is_spaced:
        return InputError(
            f"holds numbers with no header row to say what they are. Write {header} as the first "
            "line, and then one job a line, with commas between its numbers. Leave out any other "
            "line, such as the number of jobs or of machines"
        )
    return None


def _is_data(line: str) -> bool:
    """Whether the line ends in a number, and is at least half numbers."""
    numeric = [bool(_NUMBER.fullmatch(cell)) for cell in _CELL.findall(line)]
    return any(numeric[-1:]) and 2 * sum(numeric) >= len(numeric)
