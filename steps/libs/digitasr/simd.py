"""SIMD vectors of 16 float32 values, for kernels: Numba's compiler holds them in registers.

Left to itself it keeps a loop's running sums in memory, at several times the cost. LLVM splits
each operation to suit the processor. Nothing here checks an index.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, overload, register_model

from digitasr.kernel import VECTOR_SIZE

intrinsic: Any = _intrinsic  # It hides a function's first argument, which mypy cannot know.

_VECTOR = ir.VectorType(ir.FloatType(), VECTOR_SIZE)
_FLAGS = ("contract", "nnan", "ninf", "nsz")


class _VectorType(types.Type):
    pass


_TYPE = _VectorType("vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@intrinsic
def load(_: Any, matrix: Any, row: Any, column: Any) -> Any:
    """`matrix[row, column : column + VECTOR_SIZE]`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, matrix, *values), align=4, typ=_VECTOR)

    return (_TYPE(matrix, types.intp, types.intp), emit) if _is_matrix(matrix) else None


@intrinsic
def store(_: Any, matrix: Any, row: Any, column: Any, vector: Any) -> Any:
    """`matrix[row, column : column + VECTOR_SIZE] = vector`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, matrix, *values[:3]), align=4)

    signature = types.void(matrix, types.intp, types.intp, _TYPE)
    return (signature, emit) if _is_matrix(matrix) else None


@intrinsic
def every(_: Any, number: Any) -> Any:
    """A vector with the same number in every element."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(
            first, first, ir.VectorType(ir.IntType(32), VECTOR_SIZE)(None)
        )

    return _TYPE(types.float32), emit


@intrinsic
def maximum(_: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return _TYPE(_TYPE, _TYPE), emit


@intrinsic
def minimum(_: Any, one: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *values), *values)

    return _TYPE(_TYPE, _TYPE), emit


@intrinsic
def sqrt(_: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{VECTOR_SIZE}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _TYPE(_TYPE), emit


def _is_matrix(kind: Any) -> bool:
    return (kind.dtype, kind.ndim, kind.layout) == (types.float32, 2, "C")


def _address(context: Any, builder: Any, kind: Any, matrix: Any, row: Any, column: Any) -> Any:
    array = context.make_array(kind)(context, builder, matrix)
    first = cgutils.get_item_pointer(context, builder, kind, array, [row, column])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, one: Any, other: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=_FLAGS)

        return _TYPE(_TYPE, _TYPE), emit

    overload(symbol)(
        lambda one, other: (lambda one, other: apply(one, other)) if one == other == _TYPE else None
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
