"""Counters through which kernels on several threads keep in step.

What a thread has written before `publish` is there for any thread that then reads the new value with `observe`.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

_intrinsic: Any = intrinsic


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@_intrinsic  # type: ignore[untyped-decorator]
def observe(_typing: Any, counts: Any, _index: Any) -> Any:
    """`counts[index]`, of int64, read afresh each time."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counts, types.intp), generate


@_intrinsic  # type: ignore[untyped-decorator]
def publish(_typing: Any, counts: Any, _index: Any, _value: Any) -> Any:
    """Set `counts[index]` to a value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store_atomic(arguments[2], _address(context, builder, signature, arguments), "release", 8)
        return context.get_dummy_value()

    return types.void(counts, types.intp, types.int64), generate
