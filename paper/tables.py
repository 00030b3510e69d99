"""The tables of the paper's campaigns: one CSV file each, with a row for every case that has finished."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import Any

Row = dict[str, Any]
FOLDER = Path(__file__).parent / "tables"


def _value(text: str) -> float | str | None:
    try:
        return float(text) if text else None
    except ValueError:
        return text


def read(name: str, folder: Path = FOLDER) -> dict[str, Row]:
    """The rows by case. Empty cells are None, and numbers are floats."""
    path = folder / f"{name}.csv"
    rows = csv.DictReader(path.read_text("utf-8").splitlines()) if path.exists() else ()
    return {row["case"]: {key: _value(text) for key, text in row.items()} for row in rows}


def update(name: str, rows: Iterable[Row], folder: Path = FOLDER) -> None:
    """Add or replace these rows, and keep the others: their runs may be on another machine."""
    merged = read(name, folder) | {row["case"]: row for row in rows}
    if merged:
        folder.mkdir(exist_ok=True)
        columns = list(dict.fromkeys(key for row in merged.values() for key in row))
        with open(folder / f".{name}.partial", "w", encoding="utf-8", newline="") as file:
            writer = csv.DictWriter(file, columns, lineterminator="\n")
            writer.writeheader()
            for _, row in sorted(merged.items()):
                writer.writerow(
                    {key: f"{value:.5g}" if isinstance(value, float) else value for key, value in row.items()}
                )
        (folder / f".{name}.partial").replace(folder / f"{name}.csv")
