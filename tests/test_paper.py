"""`make paper`, on a ciliate small enough for a test."""

import csv

from helpers import ROOT, cli
from PIL import Image

SMALL = {"surface.radius": 1.5, "cilia.placement": "spiral", "cilia.segments": 6, "time.periods": 0.1, "start.seed": 1}


def test_the_tables_outlive_their_runs_and_give_the_figures(tmp_path):
    def run(output, *more):
        settings = [word for key, value in SMALL.items() for word in ("--set", f"{key}={value}")]
        script = (ROOT / "paper" / "campaigns.py",)
        cli(
            "stiffness",
            "-o",
            output,
            "--tables",
            tmp_path,
            "--set",
            "cilia.stiffness=0.01",
            *settings,
            *more,
            module=script,
        )
        return list(csv.DictReader((tmp_path / "stiffness.csv").read_text().splitlines()))

    rows = run(tmp_path / "runs")
    assert [(row["surface.motion"], float(row["speed"]) != 0) for row in rows] == [("fixed", False), ("free", True)]
    assert run(tmp_path / "elsewhere", "--missing") == rows
    assert not list(tmp_path.glob("elsewhere/*/cases/*"))
    cli("--tables", tmp_path, "-o", tmp_path, module=(ROOT / "paper" / "figures.py",))
    assert {path.stem for path in tmp_path.glob("*.png") if Image.open(path).width > 500} == {
        "phase-diagram",
        "propulsion",
    }
