"""Write docs/job.md from the schema and docs/commands.md from the commands. A test checks that they are current."""

from pathlib import Path

import click

from hpccilia.cli import commands
from hpccilia.job.load import plain_value
from hpccilia.job.schema import SECTIONS

NOTICE = "<!-- Written by scripts/reference_docs.py; do not edit. -->"
BOUNDS = {"gt": ">", "ge": "≥", "le": "≤"}


def job_page():
    lines = [
        "# Job keys",
        NOTICE,
        "Every key has a default, and the defaults are the paper's ciliate. `cilia.stiffness` is the key `stiffness`\n"
        "under `cilia:`. See also [sweeps](cluster.md#sweeps) and [input files](files.md).",
    ]
    for name, section in SECTIONS.items():
        rows = ["| Key | Default | Range | Meaning |", "|---|---|---|---|"]
        for key, field in section.model_fields.items():
            default = "" if field.default is None else f"`{plain_value(field.default)}`"
            limits = [(sign, getattr(rule, kind, None)) for rule in field.metadata for kind, sign in BOUNDS.items()]
            bounds = ", ".join(f"{sign} {value:g}" for sign, value in limits if value is not None)
            rows.append(f"| `{key}` | {default} | {bounds} | {field.description} |")
        lines += [f"## `{name}`", "\n".join(rows)]
    return "\n\n".join(lines) + "\n"


def commands_page():
    lines = ["# Commands", NOTICE, " ".join(commands.help.partition("\n")[2].split())]
    settings = {"help_option_names": commands.context_settings["help_option_names"]}
    for name, command in commands.commands.items():
        if not command.hidden:
            context = click.Context(command, info_name=f"hpccilia {name}", terminal_width=110, **settings)
            lines += [f"## `{name}`", f"```text\n{command.get_help(context)}\n```"]
    return "\n\n".join(lines) + "\n"


PAGES = {"job.md": job_page, "commands.md": commands_page}

if __name__ == "__main__":
    for page, write in PAGES.items():
        (Path(__file__).parents[1] / "docs" / page).write_text(write(), "utf-8")
