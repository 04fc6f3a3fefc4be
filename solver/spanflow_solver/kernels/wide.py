"""128-bit sums of products, as a high and a low int64. A product of two reduced costs does not fit one."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from spanflow_solver.kernels.compiler import step


def _type_multiply_add(_context: Any, left: Any, right: Any, high: Any, low: Any) -> Any:
    """Numba's signature for `multiply_add`, and the generator of its 128-bit instructions."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        narrow = ir.IntType(64)
        left, right, high = (builder.sext(argument, wide) for argument in arguments[:3])
        addend = builder.or_(builder.shl(high, wide(64)), builder.zext(arguments[3], wide))
        total = builder.add(builder.mul(left, right), addend)
        total_high = builder.trunc(builder.ashr(total, wide(64)), narrow)
        total_low = builder.trunc(total, narrow)
        return context.make_tuple(builder, signature.return_type, (total_high, total_low))

    kinds: Any = types
    return kinds.UniTuple(kinds.int64, 2)(*[kinds.int64] * 4), generate


# multiply_add(left, right, high, low) is left·right + (high, low), as (high, low).
multiply_add: Any = intrinsic(_type_multiply_add)


@step
def weighted_sum(weight: int, value: int, other_weight: int, other_value: int) -> float:
    """weight·value + other_weight·other_value, rounded only at the end, so that its sign is exact."""
    high, low = multiply_add(weight, value, 0, 0)
    high, low = multiply_add(other_weight, other_value, high, low)
    # `low` is unsigned. Read as signed it lacks 2^64 when negative, which the high half makes up.
    return float(high + (low < 0)) * 2.0**64 + float(low)


def split(number: int) -> tuple[int, int]:
    """The high and the low half of a Python integer that fits 128 bits, each as a signed 64-bit number."""
    return number >> 64, int(np.uint64(number % 2**64).astype(np.int64))


def join(high: int, low: int) -> int:
    """The Python integer whose halves these are: the inverse of `split`."""
    return (int(high) << 64) + int(low) % 2**64
