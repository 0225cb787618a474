"""A file's bytes and text, within the size limit and in whatever encoding it was saved."""

import codecs
import os
import re
import sys
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import TypeGuard

from detsched.files.units import SECONDS, parse_unit
from detsched.memory import collector_paused
from detsched.problems import InputError
from detsched.problems.errors import quoted, unknown

MAX_BYTES = 256 * 2**20
TOO_LARGE = f"larger than {MAX_BYTES // 2**20} MB, the limit for a file"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What other code pages look like when they are read as Windows-1252.
_NOT_WESTERN = re.compile(
    r"[À-ÿ]{4}|[a-zß-öø-ÿ][À-ÖØ-ÞŠŒŽŸ]|[ƒˆ˜¨¯¸¤¦¬†‡‰]|[^\W\d][‚„…¡-¿][^\W\d]|[£¥¡¿³¹][à-ÿ]"
    r"|[a-z][¹¾£¥]|(?<![A-Za-zÀ-ÿ])[À-ÿ]{3}(?![A-Za-zÀ-ÿ])|Ã[\x80-¿]"
)


class ReadNotice(UserWarning):
    """Something in a file was ignored, or read in one of two possible ways."""


class Source:
    """A file, with the user's answers to what it may leave open. `read` describes them."""

    OPTIONS = ("encoding", "decimal", "sheet", "totals", "columns", "ignore_columns", "unit")

    def __init__(self, path: str, **options: object) -> None:
        encoding, decimal, sheet, totals, columns, ignored, unit = map(options.get, self.OPTIONS)
        columns, ignored = {} if columns is None else columns, () if ignored is None else ignored
        if decimal not in (None, ".", ","):
            raise InputError(f"--decimal must be '.' or ',', not {quoted(decimal)}")
        if totals not in (None, "skip", "job"):
            raise InputError(unknown("--totals choice", totals, ("skip", "job")))
        if not (isinstance(columns, Mapping) and all(map(_is_texts, columns.items()))):
            raise InputError(f"columns must map fields to headers, not {quoted(columns)}")
        if not _is_texts(ignored):
            raise InputError(f"ignore_columns must be a list of headers, not {quoted(ignored)}")
        self.path, self.sheet, self.totals, self.ignore_columns = path, sheet, totals, ignored
        self.columns: Mapping[str, str] = columns
        self.encoding = str(encoding) if encoding else None
        self.decimal = str(decimal) if decimal else None
        self.unit = None if unit is None else str(parse_unit(str(unit)))
        """By its short name, such as "min"."""
        if self.unit not in (None, *SECONDS):
            raise InputError(unknown("--unit", unit, SECONDS))

    @property
    def suffix(self) -> str:
        return os.path.splitext(self.path)[1].lower()

    @property
    def stem(self) -> str:
        stem = os.path.splitext(os.path.basename(self.path))[0]
        return stem.encode(errors="replace").decode()

    def notice(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", ReadNotice, stacklevel=2)

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Name the file in every error."""
        try:
            with collector_paused():
                yield
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from None
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror or error}") from None
        except MemoryError:
            raise InputError(f"{self.path}: too large for the memory available") from None

    def data(self) -> bytes:
        """The bytes of the file, or of standard input for `-`."""
        if self.path == "-":
            data = sys.stdin.buffer.read(MAX_BYTES + 1)
        elif "\0" in self.path:
            raise InputError("not a valid file name")
        else:
            with open(self.path, "rb") as file:
                if (size := os.fstat(file.fileno()).st_size) > MAX_BYTES:
                    raise InputError(TOO_LARGE)
                data = file.read(size + 1 if size else MAX_BYTES + 1)
        if len(data) > MAX_BYTES:
            raise InputError(TOO_LARGE)
        return data

    def decode(self, data: bytes, takes_encoding: bool = True) -> str:
        """The text. No message advises --encoding for a file that does not take it."""
        marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
        encoding = marked or self.encoding or _unmarked_utf16(data)
        try:
            text = data.decode(encoding or "utf-8")
        except LookupError:
            raise InputError(f"unknown --encoding {quoted(encoding)}") from None
        except ValueError as error:
            if encoding:
                raise InputError(f"not valid {encoding} text: {error}") from None
            text = self._decode_legacy(data, getattr(error, "start", 0), takes_encoding)
        # Some programs add a second byte order mark, or end the file with Ctrl-Z.
        text = text.lstrip("\ufeff").rstrip("\x1a")
        if not text or text.isspace():
            raise InputError("the file is empty")
        return text

    def _decode_legacy(self, data: bytes, first_odd: int, takes_encoding: bool) -> str:
        """Nothing in a file names its code page. Take Windows-1252 only if that gives words."""
        sample = data[max(first_odd - 200, 0) : first_odd + 100_000]
        line = max(data.count(b"\n", 0, first_odd), data.count(b"\r", 0, first_odd)) + 1
        if b"\0" in sample:
            raise InputError("not a text file or a workbook")
        text = data.decode("cp1252", errors="replace")
        remedy = "give --encoding" if takes_encoding else "save it as UTF-8"
        if "\ufffd" not in text and not _NOT_WESTERN.search(sample.decode("cp1252")):
            self.notice(
                f"line {line} is not UTF-8, so the file was read as Windows-1252. "
                f"If names look wrong, {remedy}"
            )
            return text
        if not takes_encoding:
            raise InputError(f"line {line} is not UTF-8: {remedy}")
        from charset_normalizer import from_bytes

        guess = from_bytes(sample).best()
        raise InputError(
            f"line {line} is not UTF-8, and its code page is not certain. Name it with "
            f"--encoding, such as --encoding {guess.encoding if guess else 'cp1252'}"
        )


def _is_texts(texts: object) -> TypeGuard[Collection[str]]:
    if isinstance(texts, str) or not isinstance(texts, Collection):
        return False
    return all(isinstance(text, str) for text in texts)


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    head = data[:2000]
    for encoding, high in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high.count(0) > len(high) / 2 and head.count(0) < 1.2 * high.count(0):
            return encoding
    return None
