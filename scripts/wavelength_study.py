"""The study of the symplectic wavelength in docs/validation.md."""

import contextlib
import dataclasses
from pathlib import Path

import click
import numpy as np
from scipy.spatial import cKDTree

from hpccilia.analysis.averages import along_body_axis
from hpccilia.analysis.order import order_parameter
from hpccilia.analysis.waves import sphere_wave
from hpccilia.arrays import Array
from hpccilia.cli.common import job_argument, set_option
from hpccilia.dynamics.schemes import choose_scheme
from hpccilia.dynamics.system import System
from hpccilia.inputs.geometry import build_ciliate
from hpccilia.inputs.start import starting_state
from hpccilia.job.load import load_job, parse_overrides
from hpccilia.model.ciliate import Ciliate
from hpccilia.model.forcing import OMEGA0
from hpccilia.model.placement import directions, spherical_angles
from hpccilia.parallel.team import world
from hpccilia.simulation.integrator import Integrator
from hpccilia.stopwatch import Stopwatch

RING_MARGIN = 0.2  # in rad


@dataclasses.dataclass(frozen=True, eq=False)
class Biased(Ciliate):
    """A ciliate whose Q₂ is lowered by a constant, in η ω₀ L³."""

    lowering: float

    def generalised_forces(self, psi1: Array, psi2: Array) -> Array:
        return super().generalised_forces(psi1, psi2) - [0, OMEGA0 * self.lowering]


def end_to_end_wavelength(ciliate: Ciliate, phases: Array) -> float:
    """2πR · π/Δψ₁, in L, where Δψ₁ (modulo 2π) is between two rings 0.2 rad inside the cilia nearest the poles."""
    polar, tree = spherical_angles(ciliate.anchors)[0], cKDTree(ciliate.anchors / ciliate.radius)
    front, back = (
        tree.query(directions(ring, np.linspace(-np.pi, np.pi, 128)))[1]
        for ring in (polar.min() + RING_MARGIN, polar.max() - RING_MARGIN)
    )
    return 2 * np.pi**2 * ciliate.radius / np.mean((phases[front] - phases[back]) % (2 * np.pi))


@click.command()
@job_argument
@set_option
@click.option("--lower-q2", default=0.0, help="Take this off Q₂, in η ω₀ L³.")
def study(job_file: Path, settings: tuple[str, ...], lower_q2: float) -> None:
    """Run a job, and print the means over each free period."""
    plain = build_ciliate(load_job(job_file, parse_overrides(settings)))
    ciliate = Biased(plain.job, plain.beat, plain.anchors, plain.blobs, lower_q2)
    with contextlib.closing(System(ciliate, world(), Stopwatch())) as system:
        integrator = Integrator(system, *choose_scheme(ciliate))
        integrator.begin(starting_state(ciliate))
        click.echo("period  fitted λ  end-to-end λ      r  mean ψ₂   speed")
        for period in range(1, round(ciliate.job.time.periods) + 1):
            frames = []
            for _ in range(integrator.steps_per_period):
                integrator.advance()
                frames.append(integrator.frame(integrator.time))
            psi1, psi2, velocity, orientation = (
                np.array([frame[name] for frame in frames]) for name in ("psi1", "psi2", "velocity", "orientation")
            )
            phases = psi1.mean(axis=0)
            fitted = sphere_wave(ciliate.anchors, phases, psi1[:: len(psi1) // 6]).wavelength or np.nan
            ends, order = end_to_end_wavelength(ciliate, phases), order_parameter(psi1).mean()
            speed = along_body_axis(velocity, orientation).mean()
            click.echo(f"{period:6}{fitted:10.1f}{ends:14.1f}{order:7.2f}{psi2.mean():9.2f}{speed:8.3f}")


if __name__ == "__main__":
    study()
