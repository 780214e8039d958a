"""A hint to the processor that a kernel will soon read an element of an array."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_READ, _INTO_SECOND_CACHE, _DATA = 0, 2, 1


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointer, number = ir.IntType(8).as_pointer(), ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        builder.call(function, [address, *map(number, (_READ, _INTO_SECOND_CACHE, _DATA))])
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


prefetch = cast(Callable[[object, int], None], intrinsic(_prefetch))
"""It reads nothing, so the index may be out of range."""
