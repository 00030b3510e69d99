"""The benchmarks behind docs/performance.md: `run.py [CASE...]`. Run them on an idle machine with two cores or more."""

import functools
import json
import os
import re
import shlex
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

ROOT = Path(__file__).parents[1]
MPIRUN = shlex.split(os.environ.get("MPIRUN", "mpirun"))
IMAGES = {"flow.engine": "images"}
LARGE = {"surface.radius": 19.5, "start.wavenumber": 3}
# Euler's steps cost the same as the default's, and need no start-up.
EULER = {"time.scheme": "euler", "time.steps_per_period": 120}


def launch(arguments, ranks, threads=1, watch=False):
    """Run Python under mpirun. Returns its output, its wall time, and the peak memory of all its ranks in GB.

    Only `watch` finds that peak. It takes a little of a core, which would count against two ranks but not against one.
    """
    environment = os.environ | {"HPCCILIA_THREADS": str(threads), "OMP_NUM_THREADS": str(threads)}
    launcher = [*MPIRUN, "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryFile("w+") as output:
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [*launcher, sys.executable, *map(str, arguments)], stdout=output, stderr=output, env=environment
        )
        while True:
            try:
                code = process.wait(0.5 if watch else None)
                break
            except psutil.TimeoutExpired:
                sizes = [
                    each.as_dict(["memory_info"])["memory_info"]
                    for each in (process, *process.children())
                    if each.is_running()
                ]
                peak = max(peak, sum(size.rss for size in sizes if size))
        seconds = time.perf_counter() - began
        output.seek(0)
        text = output.read()
    if code:
        sys.exit(text)
    return text, seconds, peak / 1e9


class Bench:
    def __init__(self, scratch):
        self.scratch = scratch
        for keys in ({}, IMAGES):  # compile
            self.measure("stepping", 1, keys=keys | {"surface.radius": 1.5}, warm_up=0, steps=1)

    @functools.cached_property
    def y(self):
        seconds = self.measure("yardstick", 1, threads=2)["seconds"]
        print(f"Y, one fmm3dpy product on the paper's ciliate: {seconds:.2f} s")
        return seconds

    def measure(self, what, ranks, threads=1, **arguments):
        text = launch(
            [ROOT / "benchmarks" / "worker.py", what, json.dumps(arguments | {"scratch": self.scratch})], ranks, threads
        )[0]
        return json.loads(text.strip().splitlines()[-1])

    def run_job(self, name, directory, ranks, *settings):
        """The command as a user would give it. Returns its closing report's figures, its text, and peak memory."""
        options = [word for setting in settings for word in ("--set", setting)]
        job, output = ROOT / "jobs" / f"{name}.yaml", Path(self.scratch) / directory
        text, seconds, peak = launch(["-m", "hpccilia", "run", job, "-o", output, *options], ranks, watch=True)
        setup, running = map(float, re.search(r"set-up ([\d.]+) s; running ([\d.]+) s", text).groups())
        report = text[text.index("set-up") :].partition("\nstate")[0]
        return {"setup": setup, "running": running, "wall": seconds, "peak": peak, "report": report}

    def in_y(self, seconds):
        return f"{seconds:.1f} s = {seconds / self.y:.2f} Y"

    def product(self):
        found = self.measure("product", 2, keys={})
        print(f"fcm product, 2 ranks: {found['seconds']:.3f} s = Y/{self.y / found['seconds']:.0f} (target Y/40)")
        print(f"  {sum(found['megabytes']) / 1e3:.2f} GB in all (target 2); plan {found['plan']}")
        found = self.measure("product", 2, keys={"flow.box": "unbounded"}, check=True)
        print(f"  unbounded: {found['seconds']:.3f} s, with an error of {found['error']:.1e} against pairwise")

    def period(self, engine="fcm", target=25):
        found = self.run_job("ciliate", engine, 2, "time.periods=1", f"flow.engine={engine}")
        print(f"{engine} period, 2 ranks: {self.in_y(found['running'])} (target {target} Y)")
        print(f"  the whole command {found['wall']:.1f} s, {found['peak']:.2f} GB\n  {found['report']}")

    def images(self):
        self.period("images", 1)

    def setup(self):
        found = self.run_job("ciliate", "setup", 2, "time.periods=0")
        print(f"set-up of the paper's ciliate, with its first solve: {found['setup']:.1f} s (target 15)")

    def scaling(self):
        """The layouts take turns, and the medians are compared, because a shared machine's speed drifts."""
        for name, keys, steps in (("fcm", EULER, 8), ("images", EULER | IMAGES, 40)):
            rounds = [
                [
                    self.measure("stepping", *layout, keys=keys, warm_up=2, steps=steps)["step"]
                    for layout in ((1, 1), (2, 1), (1, 2))
                ]
                for _ in range(3)
            ]
            one, ranks, threads = np.median(rounds, axis=0)
            print(
                f"{name} step: {one:.3f} s on one core; {one / ranks:.2f} times faster on 2 ranks,"
                f" {one / threads:.2f} on 2 threads; by round, on 2 ranks: "
                + ", ".join(f"{alone / paired:.2f}" for alone, paired, _ in rounds)
            )

    def sizes(self):
        for name, keys, steps in (("images", EULER | IMAGES, 8), ("fcm", EULER, 3)):
            found = [
                self.measure("stepping", 2, keys=keys | {"surface.radius": radius}, warm_up=3, steps=steps)
                for radius in (4, 7.5, 12.5, 19.5, 23.8)
            ]
            for row in found:
                print(
                    f"{name}, M = {row['cilia']}: {row['period']:.1f} s a period, {row['iterations']:.1f} iterations,"
                    f" {row['megabytes'] / 1e3:.2f} GB;"
                    f" a step is {row['step'] / found[1]['step']:.2f} of the paper's ciliate's"
                )
            exponent = np.polyfit(*np.log([[row[key] for row in found] for key in ("cilia", "step")]), 1)[0]
            print(f"  cost ∝ M^{exponent:.2f}")

    def large(self):
        for ranks, steps in ((2, 3), (1, 4)):
            found = self.run_job("large", "large", ranks, f"time.periods={steps / 120}")
            print(
                f"large ciliate to step {steps}, {ranks} rank(s): set-up {found['setup']:.0f} s (target 90),"
                f" {found['peak']:.1f} GB (target 8)"
            )

    def large_step(self):
        """The same steps of both ciliates, from the wave of jobs/large.yaml. The paper's is timed before and after."""
        keys = EULER | {"start.phases": "wave"}
        before, large, after = (
            self.measure("stepping", 2, keys=keys | size, warm_up=6, steps=6) for size in ({}, LARGE, {})
        )
        paper = (before["step"] + after["step"]) / 2
        print(
            f"large ciliate: {large['step']:.1f} s a step, {large['iterations']:.1f} iterations;"
            f" {large['step'] / paper:.1f} times the paper's ciliate's {paper:.2f} s,"
            f" {before['iterations']:.1f} iterations (target 10)"
        )

    def pair(self):
        found = self.run_job("pair", "pair", 1, "time.periods=100")
        print(f"pair on a wall, 100 periods: {self.in_y(found['running'])}\n  {found['report']}")

    def paper(self):
        keys = {"flow.preconditioner": "diagonal", "time.scheme": "bdf2"}
        found = self.measure("stepping", 2, keys=keys, warm_up=0, steps=3, papers_grid=True)
        print(
            f"the paper's settings: {found['step']:.1f} s a step, {found['period']:.0f} s a period,"
            f" {found['solves']:.1f} solves a step, {found['iterations']:.0f} iterations a solve,"
            f" {found['megabytes'] / 1e3:.1f} GB"
        )

    def analysis(self):
        found = self.measure("analysis", 1)
        print(f"summary of 1000 periods of 639 cilia: {found['seconds']:.1f} s, {found['megabytes']:.0f} MB at most")

    def ranks(self):
        print("one product; the least and most over the ranks:")
        for ranks in (2, 4, 8, 16):
            found = self.measure("product", ranks, keys={}, repeats=1)
            amounts = [
                f"{key} {min(found[key]):.3g} to {max(found[key]):.3g}" for key in ("megabytes_sent", "megabytes")
            ]
            for key in ("near_field", "grid_nodes", "spread_points"):
                shares = np.array(found[key]) / np.mean(found[key])
                amounts.append(f"{key} {shares.min():.2f} to {shares.max():.2f} of the mean")
            print(f"  {ranks} ranks: " + "; ".join(amounts))


CASES = (
    "product",
    "period",
    "images",
    "setup",
    "scaling",
    "sizes",
    "large",
    "large_step",
    "pair",
    "paper",
    "analysis",
    "ranks",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(CASES):
        sys.exit(f"no case {', '.join(unknown)}; choose from {', '.join(CASES)}")
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(folder)
        for case in sys.argv[1:] or CASES:
            getattr(bench, case)()
