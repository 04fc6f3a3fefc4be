"""A hint that lets the processor load memory before a kernel needs it. It changes no result."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

# How far to look ahead, in a loop over arcs and in a search through nodes: about the time that memory takes to answer.
ARCS_AHEAD = 16
NODES_AHEAD = 3

_intrinsic: Any = intrinsic
_READ, _KEEP_CLOSE, _DATA = 0, 3, 1  # the arguments of LLVM's prefetch


@_intrinsic  # type: ignore[untyped-decorator]
def prefetch(_typing: Any, values: Any, _index: Any) -> Any:
    """Start to load `values[index]`, of a contiguous array, into the cache. An index beyond its end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        address = builder.bitcast(builder.gep(array.data, [arguments[1]]), ir.IntType(8).as_pointer())
        flags = [ir.Constant(ir.IntType(32), flag) for flag in (_READ, _KEEP_CLOSE, _DATA)]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(flag.type for flag in flags)])
        builder.call(builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind), [address, *flags])
        return context.get_dummy_value()

    return types.void(values, types.intp), generate
