"""Every rate of a run is within ten tolerances of a dense solve's, wherever the cilia stand.

A fault may show in a few steps only, and a dense solve is too slow for them all. So a far tighter solver looks at every
step, and the worst one then goes to the dense solve, which also vouches for that solver.
"""

import contextlib

import numpy as np
import pytest
from dense import dense_rates
from helpers import INPUTS, job, rates, system_and_start, whirling_beat

import hpccilia

KINDS = ("twins", "ring", "row", "grid", "carpet", "sphere", "pairwise", "fcm")


def log_uniform(random, least, most):
    return float(np.exp(random.uniform(np.log(least), np.log(most))))


def drawn_keys(seed, folder, most_cilia, segments):
    random = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    spacing = log_uniform(random, 0.03, 2)
    count = int(random.integers(most_cilia // 2, most_cilia + 1))
    keys = {
        "cilia.count": count,
        "cilia.segments": int(random.choice(segments)),
        "cilia.stiffness": log_uniform(random, 0.005, 0.1),
        "cilia.tilt": float(random.uniform(0, 90) * random.integers(2)),
        "cilia.beat": ["fulford-blake", "fulford-blake", whirling_beat(folder), INPUTS / "oar.csv"][random.integers(4)],
        "start.phases": str(random.choice(["random", "wave", "synchronous"])),
        "start.seed": seed,
        "flow.tolerance": float(random.choice([1e-2, 1e-3, 1e-4, 1e-4, 1e-4, 3e-5, 1e-6])),
    }
    if kind == "carpet":
        keys["cilia.segments"] //= 2
    spacing = max(spacing, 1.05 / (2.6 * (keys["cilia.segments"] - 1)))  # closer bases are refused
    if kind in ("row", "grid", "carpet"):
        keys |= {
            "surface.kind": "wall",
            "cilia.spacing": spacing,
            "cilia.placement": "row" if kind == "row" else "grid",
        }
        if kind == "carpet":  # of a few cilia, as each has so many images. The narrowest are rows far apart.
            keys |= {"surface.periodic": True, "cilia.count": 2, "cilia.columns": 2}
            keys["surface.cell"] = [2 * spacing, max(spacing, log_uniform(random, 0.3, 2))]
        return keys
    keys |= {"flow.engine": "images", "surface.motion": str(random.choice(["free", "fixed"]))}
    if kind in ("pairwise", "fcm"):
        count = min(count, 24)
        keys |= {"flow.engine": kind, "flow.box": "unbounded", "surface.blobs": 450, "surface.placement": "spiral"}
        kind = str(random.choice(["twins", "ring"]))
    if kind == "twins":
        radius = 1 + np.sqrt(count / 2 / 11.28)
        return keys | {"cilia.count": count // 2, "cilia.twins": min(spacing, 0.5), "surface.radius": float(radius)}
    if kind == "ring":
        radius = max(count * spacing / (2 * np.pi), 0.5)
        count = int(min(count, 2 * np.pi * radius / spacing))
        return keys | {"cilia.placement": "ring", "cilia.count": count, "surface.radius": float(radius)}
    radius = max(spacing * np.sqrt(count / 12), 0.3)
    return keys | {"cilia.placement": "spiral", "surface.radius": float(radius)}


def error_of(found, exact):
    return np.abs(found - exact).max() / np.abs(exact).max()


def worst_of_a_run(keys, steps):
    """The greatest error of any rate, in tolerances of the largest, by the tight solver; and that step's state."""
    tolerance = job(keys).flow.tolerance
    tight, _ = system_and_start(
        job(keys, flow_tolerance=tolerance / 1000, flow_shortcuts=False, flow_max_iterations=5000)
    )
    worst = (-1.0,)
    with hpccilia.Simulation(job(keys)) as simulation, contextlib.closing(tight):
        for _ in range(steps):
            instant = simulation.instant
            for state, motion in [*instant.substeps[-2:], (instant.state, instant.motion)]:
                expected = rates(tight.solve(state))
                if (error := error_of(rates(motion), expected) / tolerance) > worst[0]:
                    worst = error, state, rates(motion), expected
            simulation.step()
    return tight.ciliate, *worst


def assert_right_rates(keys, steps):
    ciliate, _, state, found, tight = worst_of_a_run(keys, steps)
    tolerance = job(keys).flow.tolerance
    exact = dense_rates(ciliate, state)
    assert error_of(tight, exact) < tolerance, keys
    assert error_of(found, exact) < 10 * tolerance, keys


@pytest.mark.parametrize("seed", range(16))
def test_a_few_cilia_at_any_spacing(tmp_path, seed):
    steps = 8 if KINDS[seed % len(KINDS)] in ("fcm", "pairwise") else 40
    assert_right_rates(drawn_keys(seed, tmp_path, most_cilia=12, segments=[14]), steps)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 196))
def test_more_cilia_for_longer(tmp_path, seed):
    steps = 40 if KINDS[seed % len(KINDS)] in ("fcm", "pairwise") else 200
    assert_right_rates(drawn_keys(seed, tmp_path, most_cilia=64, segments=[10, 20, 20, 30]), steps)


@pytest.mark.parametrize(("twins", "phases", "steps"), [(0.1, "wave", 75), (0.1, "random", 110), (0.12, "wave", 75)])
def test_twins_that_rough_products_once_got_wrong(twins, phases, steps):
    keys = {"flow.engine": "images", "surface.radius": 2, "cilia.twins": twins, "start.phases": phases}
    assert worst_of_a_run(keys, steps)[1] < 10
