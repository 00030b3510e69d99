"""The summaries of a campaign's cases, side by side."""

import csv
import io
from typing import Any

from hpccilia.campaign.manifest import Campaign
from hpccilia.errors import HpcciliaError
from hpccilia.results.recording import Recording
from hpccilia.results.summary import LABELS, QUANTITIES, show, summarise


def campaign_rows(campaign: Campaign) -> list[dict[str, Any]]:
    """One row a case: its name, status and error, its `values` of the swept keys, and its summary so far, or Nones."""
    rows = []
    for name in campaign.cases:
        status = campaign.status(name)
        row: dict[str, Any] = {
            "case": name,
            "status": status.state,
            "error": status.error,
            "values": campaign.values(name),
        }
        row |= dict.fromkeys([*LABELS, *QUANTITIES])
        if campaign.has_frames(name):
            try:
                row |= summarise(Recording(campaign.run_directory(name)))
            except HpcciliaError as error:
                row |= {"status": "unreadable", "error": str(error)}
        rows.append(row)
    return rows


def brief_table(rows: list[dict[str, Any]]) -> list[list[str]]:
    """A heading and one line a case, with the main columns that any case has."""
    main = (
        "case",
        "status",
        "time",
        "state",
        "order_parameter",
        "wavelength",
        "period",
        "lag",
        "speed",
        "angular_speed",
    )
    columns = [
        key for key in (*main, "dissipation", "efficiency", "error") if any(row[key] is not None for row in rows)
    ]
    return [columns, *([show(row[key]) for key in columns] for row in rows)]


def columns_of(rows: list[dict[str, Any]]) -> list[str]:
    return ["case", "status", *(rows[0]["values"] if rows else ()), *LABELS, *QUANTITIES, "error"]


def csv_text(rows: list[dict[str, Any]]) -> str:
    columns, text = columns_of(rows), io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_cell((row | row["values"])[key]) for key in columns] for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    """A spreadsheet would take text that starts like a formula for one."""
    return "'" + value if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
