import re

import numpy as np
import pytest
from helpers import PAIR, ROOT, TINY, assert_same_run, cli, job, job_file

import hpccilia
from hpccilia.job.load import job_from_text, job_to_text
from hpccilia.job.schema import flatten
from hpccilia.job.sweep import load_cases
from hpccilia.plots.catalogue import run_picture, suitable_kinds
from hpccilia.plots.style import new_figure

UNITS = {"units.length": "20 µm", "units.frequency": "25 Hz", "units.viscosity": "2 mPa s"}
# The model's units are then 20 µm, 40 ms, 500 µm/s, 20 pN, 400 pN µm and 0.01 pW.
TWINS = {
    "surface.radius": ("0.03 mm", 1.5),
    "surface.force": (["0", "10 pN", "-0.1 nN"], [0, 0.5, -5]),
    "surface.torque": (["800 pN um", 0, 1], [2, 0, 1]),
    "surface.bottom_heaviness": ("4e-15 N·m", 10),
    "cilia.calibration_height": ("17.2um", 0.86),
    "cilia.noise": ("0.25 rad^2/s", 0.01),
    "schedule.flow.shear": ([["4 ms", "0/s"], ["0.02 s", "50 s-1"]], [[0.1, 0], [0.5, 2]]),
    "time.periods": ("48 ms", 1.2),
    "output.checkpoint_periods": ("50 T", 50),
}
SWIMMER = TINY | {"flow.engine": "images"}


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    keys = SWIMMER | UNITS | {key: pair[0] for key, pair in TWINS.items()}
    return hpccilia.run(job(keys), tmp_path_factory.mktemp("real"))


def test_a_job_in_real_units_equals_its_dimensionless_twin(real, tmp_path):
    twin = hpccilia.run(job(SWIMMER | {key: pair[1] for key, pair in TWINS.items()}), tmp_path)
    assert_same_run(real, twin)
    assert job_from_text(job_to_text(real.job)) == real.job
    assert twin.summary()["si"] is None
    with pytest.raises(hpccilia.InputError, match="has no `units`"):
        twin.to_xarray(si=True)


def test_results_can_be_had_in_si(real):
    summary = real.summary()
    sizes = {"time": 0.04, "speed": 5e-4, "angular_speed": 25, "dissipation": 1e-14, "lowest_height": 2e-5}
    assert {key: summary["si"][key] / summary[key] for key in sizes} == pytest.approx(sizes, rel=1e-12, abs=0)
    dataset = real.to_xarray(si=True)
    np.testing.assert_allclose(dataset.position, 2e-5 * real.position)
    np.testing.assert_allclose(dataset.time, 0.04 * real.time)
    assert (dataset.dissipation.units, dataset.psi1.units) == ("W", "rad")


def test_no_figure_in_real_units_keeps_a_label_in_the_models(real):
    for name in suitable_kinds(real._recording):
        with new_figure((7, 3)) as figure:
            run_picture(real._recording, name, 30, si=True).draw(figure)
            texts = [text for axes in figure.axes for text in (axes.get_xlabel(), axes.get_ylabel(), axes.get_title())]
            assert not [text for text in texts if re.search(r"[/ ($]\$?[LT]\b", text) and "$Q/" not in text], name
            if name == "order":
                axis = figure.axes[0].xaxis
                assert axis.get_label_text() == "$t$ (s)"
                assert [axis.get_major_formatter()(tick) for tick in axis.get_ticklocs()[:3]] == ["0", "0.01", "0.02"]
                np.testing.assert_allclose(axis.get_ticklocs()[:3], [0, 0.25, 0.5])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (UNITS | {"surface.radius": "3 s"}, "surface.radius: must be a length"),
        (UNITS | {"surface.force": [0, 0, "1 pN um"]}, "surface.force: must be a force"),
        (UNITS | {"schedule.flow.shear": [["1 um", 0]]}, "schedule.flow.shear: must be a time"),
        (UNITS | {"surface.radius": "3 blips"}, "surface.radius: 'blips' is not a unit"),
        (UNITS | {"surface.radius": "3 m**9**9**9"}, "surface.radius: .* is not a unit"),
        (UNITS | {"cilia.stiffness": "3 pN"}, "cilia.stiffness: '3 pN' is not a finite number"),
        ({"surface.radius": "150 um"}, "surface.radius: is in um, but the job has no `units`"),
        ({"units.length": "20 um"}, "units.frequency: is missing"),
        (UNITS | {"units.length": 20}, "units.length: must be a length with its unit"),
        (UNITS | {"units.length": "-2 um"}, "units.length: must be positive"),
        (UNITS | {"units.frequency": "200 rad/s"}, "units.frequency: must count beats"),
        (UNITS | {"units.viscosity": "1 mm^2/s"}, "units.viscosity: must be a viscosity"),
        (UNITS | {"surface.radius": "1,5 um"}, "decimal point|not a finite number"),
    ],
)
def test_a_wrong_unit_is_refused_by_name(keys, message):
    with pytest.raises(hpccilia.InputError, match=message):
        job(keys)


def test_columns_in_micrometres_and_hertz_are_converted(tmp_path, caplog):
    (tmp_path / "bases.csv").write_text("x (µm), y (mm)\n0, 0\n10, 0.03\n")
    (tmp_path / "own.csv").write_text("frequency (Hz)\n25\n30\n")
    keys = {"surface.kind": "wall", "cilia.placement": tmp_path / "bases.csv", "cilia.properties": tmp_path / "own.csv"}
    run = hpccilia.run(job(keys | UNITS, time_periods=0), tmp_path / "out")
    np.testing.assert_allclose(run.bases, [[0, 0, 0], [0.5, 1.5, 0]])
    np.testing.assert_allclose(run.frequencies, [1, 1.2])
    assert not caplog.records
    angles = np.linspace(0, np.pi, 30)
    np.savetxt(tmp_path / "egg.txt", 40 * np.column_stack([np.cos(angles), np.sin(angles)]), header="z (um), r (um)")
    assert job(UNITS, surface_kind="revolution", surface_profile=tmp_path / "egg.txt").cilia.count == 45


def test_a_scripts_settings_are_converted_too(tmp_path):
    (tmp_path / "own.py").write_text("")
    settings = {"lag": "0.2 s", "push": "40 pN", "name": "2 apples", "label": "3d", "far": "5 L", "quick": "3 L/T"}
    found = job(UNITS, script_file=tmp_path / "own.py", script_settings=settings).script.settings
    assert found == {"lag": 5, "push": 2, "name": "2 apples", "label": "3d", "far": 5, "quick": 3}


def test_a_campaign_is_swept_and_tabulated_in_real_units(tmp_path):
    sweep = {"cilia.offset_y": {"from": "20 um", "to": "40 um", "step": "20 um"}}
    path = job_file(tmp_path, PAIR | UNITS | {"time.periods": "4 ms"}, sweep=sweep)
    ramps = {"schedule.flow.shear": [[[0, 0], ["1 s", f"{rate} Hz"]] for rate in (10, 20)]}
    assert [case.name for case in load_cases(path, {})] == ["offset_y=1", "offset_y=2"]
    cli("sweep", path, "-o", tmp_path / "out", "--local", 1)
    table = hpccilia.open_campaign(tmp_path / "out").table(si=True)
    np.testing.assert_allclose([table["cilia.offset_y"], table["time"]], [[2e-5, 4e-5], [0.004, 0.004]])
    path = job_file(tmp_path, PAIR | UNITS | {"time.periods": "4 ms"}, sweep=ramps)
    cli("sweep", path, "-o", tmp_path / "ramps")
    shears = hpccilia.open_campaign(tmp_path / "ramps").table(si=True)["schedule.flow.shear"]
    assert shears.tolist() == [[[0, 0], [1, 10]], [[0, 0], [1, 20]]]


def test_the_shipped_volvox_weighs_what_its_comment_says():
    values = flatten(hpccilia.load_job(ROOT / "jobs" / "volvox.yaml"))
    radius, force_unit = 20e-6 * values["surface.radius"], 1e-3 * 20e-6**2 * 33
    assert -values["surface.force"][2] * force_unit == pytest.approx(
        4 / 3 * np.pi * radius**3 * 3 * 9.81, rel=0.01, abs=0
    )
    assert 8 * np.pi * values["surface.radius"] ** 3 / values["surface.bottom_heaviness"] == pytest.approx(66, rel=0.01)
