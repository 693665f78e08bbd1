"""The two matrix products that the nets need, on vectors of eight numbers.

BLAS copies both matrices before it multiplies them, which at these sizes takes as long as the
product. Numba will not keep a block of sums in vector registers by itself, so `_Vector` hands it
LLVM's vectors, which compile for any processor. Nothing here checks its bounds.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_LANES = 8
COLUMN_MULTIPLE = 2 * _LANES
"""The matrices of samples are C-ordered float32, with a multiple of this many columns."""

_FLOATS = ir.VectorType(ir.FloatType(), _LANES)
# Unless told, Numba takes `fastmath` from whichever caller first compiles a function.
_compiled = njit(cache=True, nogil=True, fastmath=False)


class _Vector(types.Type):
    def __init__(self) -> None:
        super().__init__("sewer_ray.Vector")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_VECTOR = _Vector()


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


def _call(builder: Any, name: str, returns: Any, arguments: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{_LANES}f32")
    return builder.call(function, arguments, **flags)


@intrinsic
def _load(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _VECTOR(array, types.intp), build


@intrinsic
def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return types.void(array, types.intp, _VECTOR), build


@intrinsic
def _repeat(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        first = builder.insert_element(_FLOATS(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), _LANES)(None))

    return _VECTOR(types.float32), build


@intrinsic
def _add_product(_: Any, total: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return _call(builder, "fmuladd", _FLOATS, [*arguments[1:], arguments[0]])

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), build


@intrinsic
def _sum(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        zero = ir.FloatType()(-0.0)
        return _call(
            builder, "vector.reduce.fadd", zero.type, [zero, *arguments], fastmath=["reassoc"]
        )

    return types.float32(_VECTOR), build


@njit(inline="always")
def _add_products(sums: Any, four: Any, vector: Any) -> Any:
    return (
        _add_product(sums[0], four[0], vector),
        _add_product(sums[1], four[1], vector),
        _add_product(sums[2], four[2], vector),
        _add_product(sums[3], four[3], vector),
    )


@njit(inline="always")
def _four_rows(first: int, rows: int) -> tuple[int, int, int, int]:
    """Past the end they repeat the last row, which spares the products a special case."""
    return first, min(first + 1, rows - 1), min(first + 2, rows - 1), min(first + 3, rows - 1)


@_compiled
def multiply(weights: np.ndarray, values: np.ndarray, out: np.ndarray) -> None:
    """out = weights @ values, where `weights` may be a transposed view."""
    rows, columns = out.shape
    zero = _repeat(np.float32(0))
    for first in range(0, rows, 4):
        a, b, c, d = _four_rows(first, rows)
        a_, b_, c_, d_ = np.uintp(a), np.uintp(b), np.uintp(c), np.uintp(d)
        for column in range(0, columns, COLUMN_MULTIPLE):
            low = high = (zero, zero, zero, zero)
            for k in range(len(values)):
                four = (
                    _repeat(weights[a_, k]),
                    _repeat(weights[b_, k]),
                    _repeat(weights[c_, k]),
                    _repeat(weights[d_, k]),
                )
                low = _add_products(low, four, _load(values, k * columns + column))
                high = _add_products(high, four, _load(values, k * columns + column + _LANES))
            for place, row in enumerate((a, b, c, d)):
                _store(out, row * columns + column, low[place])
                _store(out, row * columns + column + _LANES, high[place])


@_compiled
def add_inner_products(values: np.ndarray, errors: np.ndarray, out: np.ndarray) -> None:
    """out += values @ errors.T"""
    rows, columns = values.shape
    zero = _repeat(np.float32(0))
    for first in range(0, rows, 4):
        a, b, c, d = _four_rows(first, rows)
        for unit in range(0, len(errors), 2):
            other = min(unit + 1, len(errors) - 1)
            low = high = (zero, zero, zero, zero)
            for column in range(0, columns, _LANES):
                four = (
                    _load(values, a * columns + column),
                    _load(values, b * columns + column),
                    _load(values, c * columns + column),
                    _load(values, d * columns + column),
                )
                low = _add_products(low, four, _load(errors, unit * columns + column))
                high = _add_products(high, four, _load(errors, other * columns + column))
            for place in range(4):
                if first + place < rows:
                    out[first + place, unit] += _sum(low[place])
                    if other > unit:
                        out[first + place, other] += _sum(high[place])
