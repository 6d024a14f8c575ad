"""Counters that threads share inside Numba code, where Python's locks are out of reach."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [index])


@intrinsic
def read(typing: Any, counters: Any, index: Any) -> Any:
    """The counter's value. Whatever was written before it got that value is visible."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_address(context, builder, counters, *values), "acquire", 8)

    return types.int64(counters, types.intp), build


@intrinsic
def add(typing: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Add to the counter, and return the value that it had."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, counters, *values[:2])
        return builder.atomic_rmw("add", address, values[2], "acq_rel")

    return types.int64(counters, types.intp, types.int64), build


@intrinsic
def claim(typing: Any, counters: Any, index: Any, value: Any) -> Any:
    """Raise the counter from `value` by one. False if another thread was first."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, counters, *values[:2])
        raised = builder.add(values[2], values[2].type(1))
        return builder.extract_value(builder.cmpxchg(address, values[2], raised, "monotonic"), 1)

    return types.boolean(counters, types.intp, types.int64), build
