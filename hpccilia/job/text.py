"""Text files as people save them: any common encoding, and tables of numbers in any common layout."""

import codecs
import csv
import math
import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpccilia.arrays import Array
from hpccilia.errors import InputError

MAX_TABLE_BYTES = 256 * 2**20

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None, "\x1a": None})
_SPREADSHEET_ERROR = r"N/A|(?:DIV/0|VALUE|REF|NUM|NULL)!|NAME\?"
_COMMENT = re.compile(rf"(#(?!{_SPREADSHEET_ERROR})|(?:^|\s)!|//|^\s*%).*")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eEdD][+-]?\d+)?")
_COMMA_NUMBER = re.compile(r"[+-]?\d+(,\d+)?([eEdD][+-]?\d+)?")


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with \\n line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        with open(path, "rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path} is larger than the limit of {max_bytes // 2**20} MiB")
    encodings = [name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)][:1]
    if not encodings and b"\0" in raw[:2]:
        encodings = ["utf-16-be" if raw[0] == 0 else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not a text file in UTF-8, UTF-16 or Windows-1252")


def parse_number(text: str) -> float | None:
    """A decimal number, with Fortran's D exponent allowed; None for anything else."""
    return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else None


@dataclass(frozen=True)
class Table:
    """The rows of numbers in a file, and the line that each came from."""

    path: Path
    rows: list[list[float]]
    lines: list[int]

    def columns(self, widths: tuple[int, ...], expected: str) -> Array:
        """The rows as an array, less a leading count. Every row must have the same one of `widths`."""
        rows, lines = self.rows, self.lines
        if len(rows) > 1 and len(rows[0]) == 1:
            if rows[0][0] == len(rows) - 1:
                rows, lines = rows[1:], lines[1:]
            elif len(rows[1]) > 1 and rows[0][0].is_integer():
                raise InputError(
                    f"{self.path}, line {lines[0]}: the count is {rows[0][0]:g}, but {len(rows) - 1} rows follow"
                )
        for row, line in zip(rows, lines):
            if len(row) not in widths or len(row) != len(rows[0]):
                raise InputError(f"{self.path}, line {line}: found {len(row)} numbers; expected {expected}")
        return np.array(rows)


def read_table(path: Path, *layouts: tuple[str, ...]) -> Table:
    """Read numbers separated by spaces, tabs, commas or semicolons, skipping comments, blank lines and a heading.

    If a header names all the columns of one of `layouts`, just those are read, in that order.
    """
    text = read_text(path, MAX_TABLE_BYTES).translate(_LOOKALIKES)
    numbered = [(number, _COMMENT.sub("", line).strip()) for number, line in enumerate(text.split("\n"), start=1)]
    numbered = [(number, line) for number, line in numbered if line.strip(",;|\"' \t")]
    # A count may come before the heading, as well as after it.
    heading = int(len(numbered) > 1 and numbered[0][1].isdigit() and _is_words(numbered[1][1]))
    while heading < len(numbered) and not _is_data(numbered[heading][1]):
        heading += 1
        if "," in numbered[heading - 1][1] and _wanted(_column_names(numbered[heading - 1][1]), layouts):
            break  # the rows below may be mostly words
    header, numbered = numbered[heading - 1][1] if heading else "", numbered[heading:]
    if not numbered:
        raise InputError(f"{path} holds no rows of numbers")
    names = _column_names(header)
    wanted = _wanted(names, layouts)
    separator = "," if wanted and "," in header and ";" not in header else _separator(path, numbered)
    if not re.search(r"[,;|]", header) and len(_cells(numbered[-1][1], separator)) != len(names):
        wanted = None  # a title that happens to mention the columns
    rows = [_parse_row(path, number, line, separator, wanted) for number, line in numbered]
    return Table(path, rows, [number for number, _ in numbered])


def _wanted(names: list[str], layouts: tuple[tuple[str, ...], ...]) -> list[int] | None:
    return next(([names.index(name) for name in layout] for layout in layouts if set(layout) <= set(names)), None)


def _is_words(line: str) -> bool:
    return not _is_data(line) and line[0].isalpha() and len(re.findall(r"[^\W\d]\w*", line)) > 1


def _column_names(header: str) -> list[str]:
    """In lower case, without units in brackets, and with ψ₁ or psi_1 as psi1."""
    header = re.sub(r"\s*[(\[].*?[)\]]", "", unicodedata.normalize("NFKC", header).lower()).replace("ψ", "psi")
    names = re.split(r"[,;\t|]" if re.search(r"[,;\t|]", header) else r"\s+", header)
    return [name.strip("\"' ").replace("_", "") for name in names]


def _cells(line: str, separator: str) -> list[str]:
    return line.split() if separator == " " else next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _is_data(line: str) -> bool:
    """Whether a line is numbers rather than a title: a first row with one bad value must not pass as a heading."""
    cells = [cell for cell in re.split(r"[\s,;|\"']+", line) if cell]
    numeric = [bool(_NUMBER.fullmatch(cell) or cell.lower().lstrip("+-") in ("nan", "inf")) for cell in cells]
    return all(numeric) or 2 * sum(numeric) > len(cells)


def _separator(path: Path, numbered: list[tuple[int, str]]) -> str:
    """What parts the cells. Commas are decimal marks unless they are the separator."""
    lines = [line for _, line in numbered]
    for mark in ";|":
        if any(mark in line for line in lines):
            return mark
    if not any("," in line for line in lines):
        return " "
    if all(_COMMA_NUMBER.fullmatch(cell) for line in lines for cell in line.split()):
        if any(len(line.split()) > 1 for line in lines):
            return " "
        number, line = next((number, line) for number, line in numbered if "," in line)
        raise InputError(f"{path}, line {number}: {line!r} could be one number or two; write it with a decimal point")
    return ","


def _parse_row(path: Path, number: int, line: str, separator: str, wanted: list[int] | None) -> list[float]:
    cells = _cells(line, separator)
    while not cells[-1].strip():
        cells.pop()
    if wanted and len(cells) > max(wanted):
        cells = [cells[column] for column in wanted]
    elif wanted and len(cells) > 1:  # a lone number may be a count
        raise InputError(f"{path}, line {number}: found {len(cells)} values, fewer than the header names")
    row = []
    for cell in cells:
        value = parse_number(cell.strip("\"' \t").replace(",", "."))
        if value is None or not math.isfinite(value):
            raise InputError(f"{path}, line {number}: {cell.strip()[:40]!r} is not a finite number")
        row.append(value)
    return row
