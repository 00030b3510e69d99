"""A run as an xarray Dataset."""

from typing import Any

import numpy as np

import hpccilia
from hpccilia.job.load import job_to_text
from hpccilia.results.extras import optional
from hpccilia.results.recording import Recording

# Each variable's dimensions, unit and meaning.
_VARIABLES = {
    "psi1": (("time", "cilium"), "rad", "phase, not wrapped"),
    "psi2": (("time", "cilium"), "rad", "angle toward the effective stroke"),
    "position": (("time", "axis"), "L", "position of the body's centre"),
    "orientation": (("time", "quaternion"), "1", "unit quaternion from the body to the laboratory"),
    "velocity": (("time", "axis"), "L/T", "velocity of the body"),
    "angular_velocity": (("time", "axis"), "rad/T", "angular velocity of the body"),
    "speed": (("time",), "L/T", "velocity along the body's axis"),
    "angular_speed": (("time",), "rad/T", "angular velocity about the body's axis"),
    "dissipation": (("time",), "η L^3/T^2", "power put into the fluid"),
    "order_parameter": (("time",), "1", "Kuramoto's order parameter"),
    "in_effective_stroke": (("time",), "1", "cilia in their effective stroke"),
    "bases": (("cilium", "axis"), "L", "point of the surface under each cilium, in the body frame"),
}


def dataset(run: Recording) -> Any:
    variables = {
        name: (dimensions, getattr(run, name), {"units": unit, "long_name": meaning})
        for name, (dimensions, unit, meaning) in _VARIABLES.items()
    }
    coordinates = {
        "time": ("time", run.time, {"units": "T", "long_name": "time"}),
        "cilium": np.arange(len(run.bases)),
        "axis": list("xyz"),
        "quaternion": list("wxyz"),
    }
    return optional("xarray").Dataset(
        variables, coordinates, {"job": job_to_text(run.job), "hpccilia": hpccilia.__version__}
    )
