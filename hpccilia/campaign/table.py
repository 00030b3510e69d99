"""The summaries of a campaign's cases, side by side."""

import collections
import csv
import io
import logging
import re
from typing import Any

from hpccilia.campaign.manifest import Campaign
from hpccilia.errors import HpcciliaError
from hpccilia.job.sweep import short_key
from hpccilia.results.recording import Recording
from hpccilia.results.summary import LABELS, QUANTITIES, show, summarise

log = logging.getLogger("hpccilia")


def campaign_rows(campaign: Campaign) -> list[dict[str, Any]]:
    """One row a case: its name, status and error, `values` of the keys that vary, and its summary so far, or Nones."""
    rows = []
    for name, values in campaign.values().items():
        status = campaign.status(name)
        row: dict[str, Any] = {
            "case": name,
            "status": status.state,
            "error": status.error,
            "values": values,
        }
        row |= dict.fromkeys([*LABELS, *QUANTITIES])
        if campaign.has_frames(name):
            try:
                row |= summarise(Recording(campaign.run_directory(name)))
            except HpcciliaError as error:
                row |= {"status": "unreadable", "error": str(error)}
        rows.append(row)
    return rows


def warn_of(rows: list[dict[str, Any]]) -> None:
    """Say what makes some of the figures less than they seem."""
    if unfinished := sum(row["status"] != "finished" for row in rows):
        log.warning(f"{unfinished} of {len(rows)} cases are unfinished")
    caveats = collections.Counter(
        text for row in rows if row["status"] == "finished" for text in row.get("caveats", ())
    )
    for text, count in caveats.items():
        log.warning(f"in {count} case(s), {text}")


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
    # A case's name shows only the keys that were swept with it.
    varied = rows[0]["values"] if rows else {}
    named = [re.findall(r"(?:^|=[^=_]*_)([^=]+)(?==)", row["case"]) for row in rows]
    columns[1:1] = [key for key in varied if not all(short_key(key) in keys for keys in named)]
    return [columns, *([show((row | row["values"])[key]) for key in columns] for row in rows)]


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
