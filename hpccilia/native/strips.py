"""Strips: as many of a tile's 16 lanes as fill one of the machine's registers.

Arrays are laid out in 16 lanes on every machine. A long formula on all 16 at once would run out of narrower registers,
so the hot kernels take one strip after another:

    for lane in range(0, WIDTH, strip_width(points)):
        work(strip(points, lane))

A strip stands in for its array. `load`, `store` and `splat` then give that many lanes, and lane 0 is its first.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from hpccilia.native.lanes import WIDTH
from hpccilia.native.registers import REGISTER_BITS


class _Strip(types.Array):
    """`width` lanes of each row. Rows are `pitch` numbers apart."""

    def __init__(self, array: Any, width: int, pitch: int) -> None:
        self.width = width
        self.pitch = pitch
        super().__init__(array.dtype, array.ndim, "C", name=f"strip({array}, {width}, {pitch})")

    @property
    def key(self) -> Any:
        return super().key, self.width, self.pitch

    @property
    def mangling_args(self) -> Any:
        return "Strip", [self.dtype, self.ndim, self.width, self.pitch]

    def can_convert_to(self, context: Any, other: Any) -> None:
        """Code that was compiled for whole arrays must never be given a strip."""

    def can_convert_from(self, context: Any, other: Any) -> None:
        """Nor the other way round."""


register_model(_Strip)(models.ArrayModel)


def _width(array: Any) -> int:
    return int(REGISTER_BITS // array.dtype.bitwidth)


def _strip_type(whole: Any, packed: bool) -> Any:
    if isinstance(whole, types.BaseNamedTuple):
        return types.BaseTuple.from_types([_strip_type(field, packed) for field in whole], whole.instance_class)
    width = _width(whole)
    return whole if width == WIDTH else _Strip(whole, width, width if packed else WIDTH)


def _shifted(context: Any, builder: Any, whole: Any, value: Any, lane: Any, packed: bool) -> Any:
    if isinstance(whole, types.BaseNamedTuple):
        fields = zip(whole, cgutils.unpack_tuple(builder, value))
        strips = [_shifted(context, builder, kind, field, lane, packed) for kind, field in fields]
        return context.make_tuple(builder, _strip_type(whole, packed), strips)
    array = context.make_array(whole)(context, builder, value)
    offset = builder.mul(lane, builder.extract_value(array.shape, whole.ndim - 2)) if packed else lane
    array.data = builder.gep(array.data, [offset])
    if context.enable_nrt:
        context.nrt.incref(builder, whole, value)
    return array._getvalue()


def _taker(packed: bool) -> Any:
    @intrinsic
    def take(typing: Any, whole: Any, lane: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
            return _shifted(context, builder, whole, values[0], values[1], packed)

        return _strip_type(whole, packed)(whole, types.intp), emit

    return take


# strip(whole, lane) starts at that lane of a C-contiguous array, or of each array in a named tuple.
strip = _taker(packed=False)
# The same for an array (tiles, rows, 16) that is only ever read in such strips. Each then lies in one piece, and so
# takes less of the cache.
packed_strip = _taker(packed=True)


@intrinsic
def strip_width(typing: Any, array: Any) -> Any:
    """The lanes in a strip of this array."""
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, _width(array))
