import json

import pytest
from helpers import TINY, assert_same_run, cli, command, job_file, missing_tool, needs_mpi, wait_for
from slurm_cluster import Unavailable, running_cluster

import hpccilia
from hpccilia.storage.status import read_status

AWKWARD = """my "sweep" it's $(touch hacked) `touch hacked` @CASES@"""


@pytest.fixture(scope="module")
def cluster():
    try:
        with running_cluster() as started:
            yield started
    except Unavailable as reason:
        missing_tool(f"SLURM cannot be started here: {reason}")


@needs_mpi
def test_a_signalled_task_checkpoints_requeues_and_ends_as_if_uninterrupted(cluster, tmp_path):
    keys = TINY | {"flow.engine": "images", "time.periods": 7}
    cli("run", job_file(tmp_path, keys, start_seed=2), "-o", tmp_path / "straight", ranks=2)
    job, campaign = job_file(tmp_path, keys, sweep={"start.seed": [1, 2, 3]}), tmp_path / AWKWARD
    site = {
        "launcher": "srun --mpi=pmix",
        "ranks": 2,
        "time": "20:00",
        "throttle": 1,
        "sbatch": [f"--comment={AWKWARD}"],
    }
    (tmp_path / "site.yaml").write_text(json.dumps(site))

    def submit():
        return cluster.call(*command("sweep", job, "-o", campaign, "--site", tmp_path / "site.yaml", "--submit"))

    def states():
        return [read_status(campaign / "cases" / f"start.seed={seed}").state for seed in (1, 2, 3)]

    array = submit().split()[-1]
    assert cluster.call("squeue", "-h", "-o", "%k").splitlines()[0] == AWKWARD
    wait_for(lambda: any(campaign.glob("cases/start.seed=2/checkpoints/step-*")))
    cluster.call("scancel", "--batch", "--signal=USR1", f"{array}_1")
    assert "nothing to submit" in submit()

    # A cancelled task checkpoints too, but must stay cancelled.
    wait_for(lambda: any(campaign.glob("cases/start.seed=3/checkpoints/step-*")))
    cluster.call("scancel", f"{array}_2")
    wait_for(lambda: not cluster.call("squeue", "-h").strip())
    assert states() == ["finished", "finished", "stopped"]
    assert "submitted 1 case" in submit()
    wait_for(lambda: not cluster.call("squeue", "-h").strip())

    listed = json.loads(cluster.call(*command("status", campaign, "--json")))["cases"]
    assert [case["state"] for case in listed] == ["finished"] * 3
    runs = [hpccilia.open_run(campaign / "cases" / case["case"]) for case in listed]
    assert [[launch["ranks"] for launch in run.launches] for run in runs] == [[2], [2, 2], [2, 2]]
    assert 0 < runs[1].launches[1]["from_time"] < 7
    assert "after 1 requeue" in (campaign / "logs" / "start.seed=2.log").read_text()
    assert_same_run(runs[1], tmp_path / "straight")
    assert not list(tmp_path.rglob("hacked"))
