"""Three-vectors of lanes, kept as three consecutive rows of an array (tiles, rows, 16)."""

from hpccilia.arrays import Array
from hpccilia.native.jit import inlined
from hpccilia.native.lanes import Lanes, load, splat, store

Vector = tuple[Lanes, Lanes, Lanes]


@inlined
def vector(array: Array, tile: int, row: int) -> Vector:
    return load(array, (tile, row)), load(array, (tile, row + 1)), load(array, (tile, row + 2))


@inlined
def one_vector(array: Array, tile: int, row: int, lane: int) -> Vector:
    """One lane's vector in every lane."""
    tile, row, lane = max(tile, 0), max(row, 0), max(lane, 0)  # which spares numba's test for a negative index
    x, y, z = array[tile, row, lane], array[tile, row + 1, lane], array[tile, row + 2, lane]
    return splat(array, x), splat(array, y), splat(array, z)


@inlined
def zero_vector(array: Array) -> Vector:
    return splat(array, 0.0), splat(array, 0.0), splat(array, 0.0)


@inlined
def put(array: Array, tile: int, row: int, value: Vector) -> None:
    store(array, (tile, row), value[0])
    store(array, (tile, row + 1), value[1])
    store(array, (tile, row + 2), value[2])


@inlined
def dot(u: Vector, v: Vector) -> Lanes:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2]


@inlined
def cross(u: Vector, v: Vector) -> Vector:
    return u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]


@inlined
def minus(u: Vector, v: Vector) -> Vector:
    return u[0] - v[0], u[1] - v[1], u[2] - v[2]


@inlined
def times(scale: Lanes, v: Vector) -> Vector:
    return scale * v[0], scale * v[1], scale * v[2]


@inlined
def plus_times(u: Vector, scale: Lanes, v: Vector) -> Vector:
    return u[0] + scale * v[0], u[1] + scale * v[1], u[2] + scale * v[2]


@inlined
def into_frame(frames: Array, tile: int, v: Vector) -> Vector:
    """Its parts along the three axes that are the first nine rows of `frames`."""
    return dot(vector(frames, tile, 0), v), dot(vector(frames, tile, 3), v), dot(vector(frames, tile, 6), v)


@inlined
def out_of_frame(frames: Array, tile: int, v: Vector) -> Vector:
    first_two = plus_times(times(v[0], vector(frames, tile, 0)), v[1], vector(frames, tile, 3))
    return plus_times(first_two, v[2], vector(frames, tile, 6))
