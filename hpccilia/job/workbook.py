"""The sheets of an Excel workbook."""

import re
import warnings
from pathlib import Path

from hpccilia.job.parts import Allowance, Sheet


def workbook_sheets(path: Path) -> dict[str, Sheet]:
    """Those that are not empty. A formula gives the value that was saved with it."""
    import openpyxl

    allowance = Allowance(path)
    sheets = {}
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which do not bear on the numbers
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            rows = []
            for row in sheet.iter_rows(values_only=True):
                cells = ["" if value is None else str(value).strip() for value in row]
                allowance.spend(64 + 8 * len(cells) + sum(map(len, cells)))
                rows.append(cells)
            if any(map(any, rows)):
                sheets[sheet.title] = Sheet(_lines(rows))
    return sheets


def _lines(rows: list[list[str]]) -> list[str]:
    """One for each row, so that a message's line is the sheet's row. Empty columns at the left are dropped."""
    margin = min(next(place for place, cell in enumerate(row) if cell) for row in rows if any(row))
    # What would part cells or lines in a text file must not do so inside a cell.
    return [";".join(re.sub(r"[;|\t\r\n]|,\s", " ", cell) for cell in row[margin:]).rstrip(";") for row in rows]
