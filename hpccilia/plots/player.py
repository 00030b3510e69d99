"""The moving picture in a run's report.

The page draws the cilia itself, from two bytes a cilium a frame: ψ₁ and ψ₂ in 256ths of a turn. Beside those it gets
the beat at each such phase, each base with its three axes in pixels, back to front, and a picture of the body.
"""

import base64
import io
import json
from pathlib import Path

import numpy as np
from matplotlib.colors import to_hex

from hpccilia.arrays import Array
from hpccilia.model.beat import even_phases
from hpccilia.plots.snapshots import draw_surface, view_of
from hpccilia.plots.style import new_figure, phase_colours
from hpccilia.results.recording import Recording

_PERIODS, _MOST_FRAMES, _MOST_BYTES = 4, 150, 2_500_000
_PIXELS, _POINTS = 1100, 10


def _encoded(values: Array, dtype: str) -> str:
    return base64.b64encode(values.astype(dtype).tobytes()).decode()


def _last_frames(run: Recording) -> slice:
    """Of the last few periods: every frame, or some if they are very dense; fewer periods if that is too big."""
    count = int((run.time >= run.time[-1] - _PERIODS * run.ciliate.beat_period).sum())
    step = -(-count // _MOST_FRAMES)
    count = min((count - 1) // step + 1, max(_MOST_BYTES // (2 * len(run.bases)), 2))
    return slice(max(len(run.time) - 1 - step * (count - 1), 0), None, step)


def player(run: Recording) -> str:
    ciliate, view, frames = run.ciliate, view_of(run), _last_frames(run)
    with new_figure((1, 1)) as figure:
        figure.set_layout_engine("none")
        axes = figure.add_axes((0, 0, 1, 1))
        low, high = draw_surface(axes, run)
        scale = _PIXELS / (high - low).max()
        width, height = np.round(scale * (high - low)).astype(int)
        figure.set_size_inches(width / 100, height / 100)
        body = io.BytesIO()
        figure.savefig(body, format="png", dpi=100, transparent=True)
    behind = ciliate.frames[:, 1] @ view[:, 2] < 0
    order = np.lexsort((run.bases @ view[:, 2], ~behind))
    to_pixels = scale * view[:, :2] * [1, -1]
    bases = (run.bases + ciliate.base_height * ciliate.frames[:, 1]) @ to_pixels - scale * np.array([low[0], -high[1]])
    segments = np.linspace(0, ciliate.segments - 1, min(_POINTS, ciliate.segments)).round().astype(int)
    beat = np.zeros((256, len(segments), 3))
    beat[..., : ciliate.components] = ciliate.filament.pose(even_phases(256))[
        :, : ciliate.components, segments
    ].swapaxes(1, 2)
    turns = {
        name: np.round(run.trajectory.read(name, frames)[:, order] * 128 / np.pi) % 256 for name in ("psi1", "psi2")
    }
    data = {
        "times": run.time[frames].round(6).tolist(),
        "phases": _encoded(turns["psi1"], "u1"),
        "tips": _encoded(turns["psi2"], "u1"),
        "beat": _encoded(beat, "<f4"),
        "bases": _encoded(np.column_stack([bases, (ciliate.frames @ to_pixels).reshape(-1, 6)])[order], "<f4"),
        "behind": int(behind.sum()),
        "colours": [to_hex(colour) for colour in phase_colours(even_phases(256))],
        "width": float(np.clip(0.09 * scale, 1.5, 8)),
        "body": "data:image/png;base64," + base64.b64encode(body.getvalue()).decode(),
    }
    last = len(data["times"]) - 1  # type: ignore[arg-type]
    return (
        f'<figure id="player"><canvas width="{width}" height="{height}"></canvas>'
        f'<div><button>Play</button><input type="range" aria-label="time" min="0" max="{last}" value="{last}">'
        "<output></output></div>"
        "<figcaption>The last periods, seen from the body, with the cilia coloured by phase.</figcaption>"
        f'<script type="application/json">{json.dumps(data)}</script></figure>'
        f"<script>{Path(__file__).with_suffix('.js').read_text('utf-8')}</script>"
    )
