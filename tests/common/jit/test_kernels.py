"""Spans, structs and vectors, each against NumPy."""

import math

import numpy as np
import pytest

from fadecast.common.jit import integer
from fadecast.common.jit import vector as simd
from fadecast.common.jit.kernel import inlined, kernel
from fadecast.common.jit.memory import Bytes, Floats, Ints, Longs, Shorts, copy, fill, prefetch, scratch, table, view
from fadecast.common.jit.struct import Array, Struct, assign, inline
from fadecast.common.jit.vector import Pattern, Vector, convert, load, store

SQUARES = table([[0, 1, 4], [9, 16, 25]], np.int16)
REVERSED = Pattern(range(15, -1, -1))


class Point(Struct):
    x: int
    weight: float
    seen: bool
    history: Shorts = inline(2, 4)


class Cloud(Struct):
    points: Array[Point]
    origin: Point = inline()
    pixels: Bytes


@inlined
def sum_and_difference(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    return a + b, a - b


@kernel
def integer_operations(a: Shorts, b: Shorts, out: Shorts) -> None:
    x, y = load(a, 0, 16), load(b, 0, 16)
    added, subtracted = sum_and_difference(x, y)
    results = (
        added,
        subtracted,
        3 * x >> 2,
        abs(-x),
        simd.minimum(x, y),
        simd.maximum(x, 5),
        simd.add_saturated(x, y),
        simd.subtract_saturated(x, y),
        simd.select((x < y) & ~(x == 0), x, 7),
        simd.shuffle(x, REVERSED),
        simd.concatenate(simd.high_half(x), simd.low_half(y)),
        convert(simd.saturate(x, np.uint8), np.int16),
        simd.reinterpret(simd.average(simd.reinterpret(x, np.uint8), simd.reinterpret(y, np.uint8)), np.int16),
    )
    for row in range(len(results)):
        store(out, 16 * row, results[row])


@pytest.mark.parametrize("spread", [10, 400, 32767])
def test_integer_vectors_match_numpy(spread):
    a, b = np.random.default_rng(spread).integers(-spread, spread, (2, 16), np.int16, endpoint=True)
    out = np.zeros((13, 16), np.int16)
    integer_operations(a, b, out)
    wide = a.astype(int)
    expected = [
        a + b,
        a - b,
        3 * a >> 2,
        abs(a),
        np.minimum(a, b),
        np.maximum(a, 5),
        np.clip(wide + b, -32768, 32767),
        np.clip(wide - b, -32768, 32767),
        np.where((a < b) & (a != 0), a, 7),
        a[::-1],
        np.concatenate([a[8:], b[:8]]),
        np.clip(a, 0, 255),
        (a.view(np.uint8).astype(int) + b.view(np.uint8) + 1 >> 1).astype(np.uint8).view(np.int16),
    ]
    np.testing.assert_array_equal(out, expected)


@kernel
def reductions(pixels: Bytes, weights: Floats, out: Ints) -> float:
    x = load(pixels, 0, 16)
    out[0], out[1], out[2], out[3] = simd.total(x), simd.largest(x), simd.smallest(x), x[3]
    out[4] = simd.mask_bits(x > 200)
    return math.sqrt(simd.total(convert(x, np.float32) * load(weights, 0, 16) * 0.5))


def test_reductions_match_numpy():
    pixels, weights, out = np.arange(100, 256, 10, np.uint8), np.arange(16, dtype=np.float32), np.zeros(5, np.int32)
    assert reductions(pixels, weights, out) == pytest.approx(math.sqrt(pixels @ weights / 2))
    assert out.tolist() == [sum(range(100, 256, 10)), 250, 100, 130, 0xF800]


@kernel
def bit_tricks(data: Bytes, out: Longs) -> None:
    word = integer.load_big_endian(data, 1)
    out[0], out[1], out[2] = integer.bit_length(word), integer.trailing_zeros(word), integer.count_ones(word)
    out[3] = integer.shift_right_unsigned(-1, 60)
    integer.store_big_endian(data, 0, word)


def test_bit_tricks():
    data, out = np.array([9, 0, 0, 0, 0, 0, 5, 1, 8], np.uint8), np.zeros(4, np.int64)
    bit_tricks(data, out)
    assert out.tolist() == [19, 3, 4, 15]
    assert data.tolist() == [0, 0, 0, 0, 0, 5, 1, 8, 8]


@kernel
def visit(cloud: Cloud, count: int) -> int:
    staging = scratch(np.int16, 4)
    fill(staging, -2, 4)
    prefetch(cloud.pixels, 1000)
    for index in range(count):
        point = cloud.points[index]
        point.x = (cloud.pixels + 2)[index - 1] - 255
        point.weight += 0.5
        point.seen = index > 0
        copy(point.history[1], staging, 4)
        point.history[0][index] = SQUARES[1][index]
    assign(cloud.origin, cloud.points[1])
    return view(staging, np.uint8)[0]


def test_structs_are_shared_with_python():
    cloud = Cloud(points=Array(Point, 3), pixels=np.arange(10, 15, dtype=np.uint8))
    assert visit(cloud, 3) == 254
    assert cloud.points.column("x").tolist() == [-244, -243, -242]
    assert cloud.points.column("seen").tolist() == [False, True, True]
    assert (cloud.origin.x, cloud.origin.weight) == (-243, 0.5)
    assert cloud.origin.history.tolist() == [[0, 16, 0, 0], [-2] * 4]


def test_arrays_of_the_wrong_type_or_layout_are_refused():
    good = np.zeros(16, np.int16)
    for bad in (np.zeros(16, np.int32), np.zeros(32, np.int16)[::2]):
        with pytest.raises(TypeError, match="contiguous array of int16"):
            integer_operations(bad, good, good)


@kernel
def overflow(value: int, out: Longs) -> None:
    out[0] = value << 62 >> 62
    out[1] = integer.wrapping_multiply(value, value) >> 32
    out[2] = integer.wrapping_add(value, value) < 0
    value <<= 2
    out[3] = value >> 60


def test_integers_wrap_around_at_64_bits():
    out = np.zeros(4, np.int64)
    overflow(3 << 61 | 2, out)
    assert out.tolist() == [-2, -(2**31), 1, -8]


@kernel
def division_and_conversion(numbers: Ints, floats: Floats) -> None:
    store(numbers, 4, load(numbers, 0, 4) / 2)
    store(numbers, 8, convert(1 - load(floats, 0, 4), np.int32))
    store(numbers, 12, convert(simd.splat(np.uint8, 300, 4) - 45, np.int32))
    numbers[0] = simd.total(simd.splat(np.int32, 1 << 29, 4)) < 0
    floats[0] = simd.total(load(floats, 4, 4))


def test_lanes_round_towards_zero_wrap_around_and_are_summed_in_halves():
    numbers = np.array([-7, -1, 7, 8] + [0] * 12, np.int32)
    floats = np.array([2.9, -1.9, 0.5, 1, 1e8, 1, -1e8, 1], np.float32)
    division_and_conversion(numbers, floats)
    assert numbers[4:].tolist() == [-3, 0, 3, 4, -1, 2, 0, 0, 255, 255, 255, 255]
    assert (numbers[0], floats[0]) == (1, 2)
