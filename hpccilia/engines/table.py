"""The engines, by the name that `flow.engine` gives them. A surface's default is the first that takes it."""

from hpccilia.engines.blobs.engine import FcmEngine, PairwiseEngine
from hpccilia.engines.engine import Engine
from hpccilia.engines.images.engine import ImagesEngine

ENGINES: dict[str, type[Engine]] = {
    "fcm": FcmEngine,
    "pairwise": PairwiseEngine,
    "images": ImagesEngine,
}
