"""What a job will cost in memory, disk and time, estimated before any long work."""

import contextlib
import math
import os
import resource
from dataclasses import dataclass
from pathlib import Path

import psutil

from hpccilia.errors import InputError
from hpccilia.inputs.geometry import blaming, read_points
from hpccilia.job.schema import MAX_BLOBS, MAX_CILIA, Job

_PROCESS_BYTES = 350e6  # Python, numba and PETSc


@dataclass(frozen=True)
class Size:
    """Fits to the measurements in docs/performance.md. They hold to about a factor of two."""

    job: Job
    cilia: int
    blobs: int

    @classmethod
    def of(cls, job: Job) -> "Size":
        placement, blobs = job.cilia.placement, 0 if job.flow.engine == "images" else job.surface.blobs
        with blaming("cilia.placement"):
            on_sphere = job.surface.kind == "sphere"
            cilia = (
                len(read_points(placement, on_sphere, MAX_CILIA)) if isinstance(placement, Path) else job.cilia.count
            )
        with blaming("surface.blobs"):
            return cls(
                job, cilia or 0, len(read_points(blobs, True, MAX_BLOBS)) if isinstance(blobs, Path) else blobs or 0
            )

    @property
    def points(self) -> int:
        return self.blobs + self.cilia * self.job.cilia.segments

    @property
    def _precision(self) -> int:
        return 1 if self.job.flow.tolerance >= 3e-5 else 2

    def memory(self, ranks: int) -> float:
        """Bytes, over all the ranks."""
        segments, engine = self.job.cilia.segments, self.job.flow.engine
        shared = 1500.0 * self.points + 20 * self._precision * self.cilia * segments**2
        if engine == "fcm":
            shared += 85 * self._precision**2 * self.points**1.2
        elif engine == "images":
            shared += self.cilia**2 / 4 + 3500 * self._precision * self.cilia * segments
        return ranks * (_PROCESS_BYTES + 50 * self.blobs + 250 * self.cilia * segments) + shared

    def useful_ranks(self) -> int:
        """The largest power of two at which the ranks still spend most of their time computing."""
        share = self.cilia / 80 if self.job.flow.engine == "images" else self.points / 3000
        return 2 ** int(math.log2(max(share, 1)))

    def disk(self) -> float:
        """Bytes of trajectory, set-up and checkpoints."""
        frames = self.job.time.periods * self.job.output.saves_per_period + 1
        return frames * (16 * self.cilia + 140) + 3 * 260 * self.points + 1e5

    def core_seconds(self) -> float:
        """On one 2 GHz core."""
        job, points = self.job, self.points
        solve = {
            "fcm": 4.3e-6 * self._precision**2 * points**1.2,
            "pairwise": 2e-8 * points**2,
            "images": 6e-4 + self._precision**3 * (3.5e-6 * points + 1e-7 * self.cilia**2),
        }[job.flow.engine]
        steps = job.time.steps_per_period or min(max(120, 450 * job.cilia.stiffness), 750)
        return 10 + job.time.periods * steps * solve * {"bdf2": 2.5, "rk4": 4}.get(job.time.scheme, 1)


def available_memory(ranks_here: int) -> float:
    """Bytes that the ranks on this machine may use: the least of its memory and any cap on the job or the process."""
    limits = [float(psutil.virtual_memory().total)]
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        if (cap := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            limits.append(cap * ranks_here)
    if os.environ.get("SLURM_MEM_PER_NODE", "").isdigit() and int(os.environ["SLURM_MEM_PER_NODE"]):
        limits.append(int(os.environ["SLURM_MEM_PER_NODE"]) * 2**20)
    with contextlib.suppress(OSError):
        group = Path("/sys/fs/cgroup" + Path("/proc/self/cgroup").read_text().strip().rpartition(":")[2])
        for path in (folder / "memory.max" for folder in (group, *group.parents)):
            with contextlib.suppress(OSError, ValueError):
                limits.append(int(path.read_text()))
    return min(limits)


def check_memory(size: Size, ranks: int, ranks_here: int) -> None:
    needed, available = size.memory(ranks) * ranks_here / ranks, available_memory(ranks_here)
    if needed > available:
        raise InputError(
            f"{size.cilia} cilia and {size.blobs} blobs need about {needed / 1e9:.1f} GB of memory on this machine,"
            f" but only {available / 1e9:.1f} GB may be used; ask for more memory or nodes, or run a smaller job"
        )
