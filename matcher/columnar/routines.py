"""Kernels that call each other by address.

Numba compiles a kernel again into each of its callers, and theirs, which for a deep program takes
minutes. A routine is compiled and cached by itself, with the types that its annotations give.
"""

import ctypes
from collections.abc import Callable
from functools import update_wrapper
from typing import Any, cast, get_args, get_origin

import numba
from llvmlite import binding, ir
from numba.core import cgutils
from numba.core.typing.templates import ConcreteTemplate, infer_global
from numba.extending import lower_builtin

from matcher.columnar.kernels import Function, lean
from matcher.columnar.shared_types import WORD, call_method, word_at
from matcher.model.arrays import Floats, Ints, SmallInts

_TYPES: dict[object, Any] = {
    None: numba.void,
    int: numba.int64,
    float: numba.float64,
    bool: numba.boolean,
    Ints: numba.int64[::1],
    SmallInts: numba.int32[::1],
    Floats: numba.float64[::1],
}
_declared: list["_Routine"] = []


def routine(function: Function) -> Function:
    """A lean kernel over numbers and `Shared` objects. Python does not check what it passes."""
    _declared.append(_Routine(function))
    return cast(Function, _declared[-1])


def load_routines() -> None:
    """All that have been imported. Otherwise each is loaded or compiled at its first call."""
    for declared in _declared:
        declared.load()


class _Routine:
    def __init__(self, function: Callable[..., object]) -> None:
        update_wrapper(self, function)
        self._function, self._entry = function, self._first_call
        *arguments, result = map(_type_of, function.__annotations__.values())
        self._signature = result(*arguments)
        self._symbol = f"{function.__module__}.{function.__qualname__}"
        self._words = (ctypes.c_int64 * 2)(id(self))  # and the address of its code
        binding.add_symbol(self._symbol, ctypes.addressof(self._words))
        call = type("Call", (ConcreteTemplate,), {"key": self, "cases": [self._signature]})
        infer_global(self, numba.types.Function(call))
        lower_builtin(self, *arguments)(self._emit_call)

    def __call__(self, *arguments: object) -> object:
        return self._entry(*arguments)

    def load(self) -> None:
        if not self._words[1]:
            compiled: Any = lean(self._function)
            entry = compiled.compile(self._signature)
            (code,) = compiled.overloads.values()
            self._compiled, self._entry = compiled, entry
            self._words[1] = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)

    def _first_call(self, *arguments: object) -> object:
        self.load()
        return self._entry(*arguments)

    def _emit_call(self, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        module, convention = builder.module, context.call_conv
        words = module.globals.get(self._symbol) or ir.GlobalVariable(module, WORD, self._symbol)
        kind = convention.get_function_type(signature.return_type, signature.args)
        address = word_at(builder, words, 1, kind.as_pointer())
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, builder.load(address))):
            call_method(context, builder, words, "load")
        status, result = convention.call_function(
            builder, builder.load(address), signature.return_type, signature.args, arguments
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result


def _type_of(annotation: Any) -> Any:
    if get_origin(annotation) is tuple:
        return numba.types.BaseTuple.from_types(list(map(_type_of, get_args(annotation))))
    return _TYPES.get(annotation) or annotation._numba_type_
