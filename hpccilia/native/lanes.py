"""SIMD values for numba kernels.

numba's auto-vectoriser gives up on the pair kernels, and promotes float32 to float64 at every constant. A `Lanes` value
is one LLVM vector instead: arithmetic acts lane by lane, and scalars are cast to its precision. It has 16 lanes, or
fewer if it comes from a strip of `strips.py`. `rsqrt`, `reciprocal`, `select` and `larger` also work on NumPy arrays,
so one formula serves both compiled and plain code.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
Lanes = Any  # in annotations: lanes inside a kernel, a NumPy array or a float outside


class _Vector(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype = dtype
        self.width = width
        super().__init__(name=f"Lanes({dtype} x {width})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.width))


def _lanes_of(array: Any) -> _Vector:
    """The type that `load` gives for this type of array."""
    return _Vector(array.dtype, getattr(array, "width", WIDTH))


def _mask_for(vector: _Vector) -> _Vector:
    return _Vector(types.boolean, vector.width)


_INDEX = ir.IntType(32)


def shuffle(builder: Any, value: Any, sources: list[int], second: Any = None) -> Any:
    return builder.shuffle_vector(value, second or value, ir.Constant(ir.VectorType(_INDEX, len(sources)), sources))


def _broadcast(context: Any, builder: Any, value: Any, given: Any, vector: _Vector) -> Any:
    if isinstance(given, _Vector):
        return value
    blank = ir.Constant(context.get_value_type(vector), ir.Undefined)
    scalar = context.cast(builder, value, given, vector.dtype)
    return shuffle(builder, builder.insert_element(blank, scalar, _INDEX(0)), [0] * vector.width)


def _float_vector(arguments: tuple[Any, ...]) -> _Vector | None:
    return next((kind for kind in arguments if isinstance(kind, _Vector) and kind.dtype != types.boolean), None)


def _define(function: Any, arity: int, emit: Callable[..., Any], result: Any = None) -> None:
    """Teach numba `function` on lanes. `emit(builder, *values)` receives every scalar already broadcast.

    `result(vector)` is the type that it returns, if that is not the type of its lanes.
    """

    def typed(*arguments: Any) -> Any:
        vector = _float_vector(arguments)
        if vector is None:
            return None
        return (result(vector) if result else vector)(*map(types.unliteral, arguments))

    # numba reads the count of arguments from the signature.
    by_arity = {1: lambda x: typed(x), 2: lambda x, y: typed(x, y), 3: lambda x, y, z: typed(x, y, z)}
    type_callable(function)(lambda context: by_arity[arity])

    def lower(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        vector: Any = _float_vector(signature.args)
        return emit(builder, *(_broadcast(context, builder, v, t, vector) for v, t in zip(values, signature.args)))

    scalars = (types.Number, types.Boolean)
    mixed = [(_Vector, _Vector), *((_Vector, kind) for kind in scalars), *((kind, _Vector) for kind in scalars)]
    patterns: dict[int, Any] = {1: [(_Vector,)], 2: mixed, 3: [(_Vector, *pair) for pair in mixed]}
    for pattern in patterns[arity]:
        lower_builtin(function, *pattern)(lower)


def rsqrt(x: Lanes) -> Lanes:
    """1/√x for x > 0."""
    return 1 / np.sqrt(x)


def reciprocal(x: Lanes) -> Lanes:
    return 1 / x


def select(mask: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(mask, chosen, otherwise)


def larger(x: Lanes, y: Lanes) -> Lanes:
    return np.maximum(x, y)


def smaller(x: Lanes, y: Lanes) -> Lanes:
    return np.minimum(x, y)


def total(x: Lanes) -> Lanes:
    """The sum over the lanes."""
    return np.sum(x)


def least(x: Lanes) -> Lanes:
    """The minimum over the lanes."""
    return np.min(x)


def _emit_reciprocal(builder: Any, x: Any) -> Any:
    return builder.fdiv(ir.Constant(x.type, [1.0] * x.type.count), x, flags=("fast",))


def _emit_rsqrt(builder: Any, x: Any) -> Any:
    name = f"llvm.sqrt.v{x.type.count}f{32 if isinstance(x.type.element, ir.FloatType) else 64}"
    root = cgutils.get_or_insert_function(builder.module, ir.FunctionType(x.type, [x.type]), name)
    return _emit_reciprocal(builder, builder.call(root, [x], fastmath=("fast",)))


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, x, y: getattr(builder, instruction)(x, y, flags=("contract",))


def _extreme(comparison: str) -> Callable[..., Any]:
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(comparison, x, y), x, y)


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        while half := x.type.count // 2:
            x = combine(builder, shuffle(builder, x, [*range(half)]), shuffle(builder, x, [*range(half, 2 * half)]))
        first = builder.extract_element(x, _INDEX(0))
        return builder.fpext(first, ir.DoubleType()) if isinstance(first.type, ir.FloatType) else first

    return emit


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), 2, _arithmetic("f" + _name))
    _define(getattr(operator, "i" + _name), 2, _arithmetic("f" + _name))
_define(operator.neg, 1, lambda builder, x: builder.fneg(x))
_define(operator.lt, 2, lambda builder, x, y: builder.fcmp_ordered("<", x, y), _mask_for)
_define(rsqrt, 1, _emit_rsqrt)
_define(reciprocal, 1, _emit_reciprocal)
_define(select, 3, lambda builder, mask, x, y: builder.select(mask, x, y))
_define(larger, 2, _extreme(">"))
_define(smaller, 2, _extreme("<"))
_define(total, 1, _reduction(_arithmetic("fadd")), lambda _: types.float64)
_define(least, 1, _reduction(_extreme("<")), lambda _: types.float64)


def lanes_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: list[Any]) -> Any:
    """An index that lacks its last entry means that the last axis is 16 long, which makes offsets constants."""
    if len(index) == array_type.ndim:
        return cgutils.get_item_pointer(context, builder, array_type, array, index)
    *outer, row = index
    first_row = row.type(0)
    for place, length in zip(outer, cgutils.unpack_tuple(builder, array.shape)[1:]):
        first_row = builder.mul(builder.add(first_row, place), length)
    pitch = getattr(array_type, "pitch", WIDTH)
    offset = builder.add(builder.mul(first_row, row.type(WIDTH)), builder.mul(row, row.type(pitch)))
    return builder.gep(array.data, [offset])


def _pointer(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    index = [
        context.cast(builder, value, kind, types.intp)
        for value, kind in zip(cgutils.unpack_tuple(builder, values[1]), index_type)
    ]
    first = lanes_pointer(context, builder, array_type, array, index)
    return builder.bitcast(first, context.get_value_type(_lanes_of(array_type)).as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The lanes of a C-contiguous array from the index tuple, or along its last axis. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        return builder.load(_pointer(context, builder, signature, values), align=4)

    return (_lanes_of(array)(array, index), emit) if array.layout == "C" and array.ndim - len(index) in (0, 1) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write lanes where `load` would read them."""

    def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> None:
        builder.store(values[2], _pointer(context, builder, signature, values), align=4)

    fits = array.layout == "C" and array.ndim - len(index) in (0, 1) and lanes == _lanes_of(array)
    return (types.void(array, index, lanes), emit) if fits else None


def _part_pointer(context: Any, builder: Any, signature: Any, values: list[Any], count: int) -> Any:
    part = ir.VectorType(context.get_value_type(signature.args[0].dtype), count)
    return builder.bitcast(_pointer(context, builder, signature, values), part.as_pointer())


def _part_load(count: int, sources: list[int]) -> Any:
    """As `load`, but only `count` values are read. Each lane takes the one that `sources` gives, or zero at `count`."""

    @intrinsic
    def load_part(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
            part = builder.load(_part_pointer(context, builder, signature, values, count), align=4)
            return shuffle(builder, part, sources, ir.Constant(part.type, None))

        return _lanes_of(array)(array, index), emit

    return load_part


def _part_store(count: int) -> Any:
    @intrinsic
    def store_part(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> None:
            part = shuffle(builder, values[2], list(range(count)))
            builder.store(part, _part_pointer(context, builder, signature, values, count), align=4)

        return (types.void(array, index, lanes), emit) if lanes == _lanes_of(array) else None

    return store_part


load_half, load_quarter = (_part_load(count, [min(lane, count) for lane in range(WIDTH)]) for count in (8, 4))
store_half, store_quarter = _part_store(8), _part_store(4)
load_doubled = _part_load(8, [lane // 2 for lane in range(WIDTH)])


@intrinsic
def splat(typing: Any, array: Any, scalar: Any) -> Any:
    """The scalar in every lane, at the precision of `array`."""

    def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        return _broadcast(context, builder, values[1], signature.args[1], signature.return_type)

    return _lanes_of(array)(array, scalar), emit


@intrinsic
def converted(typing: Any, array: Any, lanes: Any) -> Any:
    """Lanes at the precision of `array`."""

    def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        if lanes.dtype == array.dtype:
            return values[1]
        change = builder.fptrunc if lanes.dtype == types.float64 else builder.fpext
        return change(values[1], context.get_value_type(signature.return_type))

    return _Vector(array.dtype, lanes.width)(array, lanes), emit


@intrinsic
def bits_of(typing: Any, mask: Any) -> Any:
    """A comparison's result as an integer: bit i is lane i."""

    def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), emit


@intrinsic
def mask_of(typing: Any, array: Any, bits: Any) -> Any:
    """The inverse of `bits_of`, for the lanes of `array`. Any higher bits are ignored."""
    mask = _mask_for(_lanes_of(array))

    def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        # Only AVX-512 holds a mask as bits. Elsewhere, testing a bit in each lane is far quicker than a cast.
        integers = _Vector(types.int32 if array.dtype == types.float32 else types.int64, mask.width)
        each = _broadcast(context, builder, values[1], types.int64, integers)
        own_bits = ir.Constant(each.type, [1 << lane for lane in range(mask.width)])
        return builder.icmp_unsigned("==", builder.and_(each, own_bits), own_bits)

    return mask(array, types.int64), emit


@intrinsic
def first_lane(typing: Any, bits: Any) -> Any:
    """The position of the lowest set bit."""

    def emit(context: Any, builder: Any, signature: Any, values: list[Any]) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


def tile_count(count: int) -> int:
    """How many sets of lanes hold `count` items."""
    return -(-count // WIDTH)


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Any:
    """Zeros that start on a cache line, so that no load of lanes straddles two."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)
