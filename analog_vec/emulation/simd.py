"""A vector of LANES floats for Numba kernels.

Numba's own vectoriser gives up on strided butterflies. These few intrinsics emit LLVM vectors
directly, which LLVM then maps to whatever the processor has.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 16


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, LANES))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    vector = context.get_value_type(_Vector(array_type.dtype))
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    order = ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes)
    return builder.shuffle_vector(vector, vector, order)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The vector number `index` of a contiguous array. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=4)

    return _Vector(array.dtype)(array, types.intp), build


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """Overwrite the vector number `index` of a contiguous array. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=4)

    return types.void(array, types.intp, _Vector(array.dtype)), build


@intrinsic
def splat(typing: Any, like: Any, value: Any) -> Any:
    """`value` in every lane, in the precision of the array `like`."""
    result = _Vector(like.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        empty = ir.Constant(context.get_value_type(result), None)
        first = builder.insert_element(empty, values[1], ir.Constant(ir.IntType(32), 0))
        return _shuffle(builder, first, [0] * LANES)

    return result(like, like.dtype), build


@intrinsic
def total(typing: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, width = values[0], LANES // 2
        while width:
            value = builder.fadd(value, _shuffle(builder, value, [k ^ width for k in range(LANES)]))
            width //= 2
        return builder.extract_element(value, ir.Constant(ir.IntType(32), 0))

    return vector.dtype(vector), build


@intrinsic(prefer_literal=True)
def partners(typing: Any, vector: Any, distance: Any) -> Any:
    """Lane k ^ distance in each lane k. The distance must be a constant."""
    if not isinstance(distance, types.IntegerLiteral):
        return None

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _shuffle(builder, values[0], [k ^ distance.literal_value for k in range(LANES)])

    return vector(vector, distance), build


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            # "contract" lets LLVM fuse a product and a sum, and changes nothing else.
            return getattr(builder, instruction)(*values, flags=("contract",))

        return a(a, b), build

    @overload(python_operator, strict=False)
    def for_vectors(a: Any, b: Any) -> Any:
        return (lambda a, b: apply(a, b)) if isinstance(a, _Vector) and a == b else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
