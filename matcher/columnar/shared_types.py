"""How Numba reads a `Shared` object, and the two ways in which a kernel calls back into Python.

The object is a block of words. The first points to the Python object, and each field has one, or
for an array two: its address and its length.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    unbox,
)

WORD = ir.IntType(64)


class SharedType(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, fields: dict[str, tuple[int, Any]], words: int) -> None:
        """Each field has its first word and its type."""
        self.fields, self.words = fields, words
        super().__init__(name)

    @property
    def key(self) -> object:
        return self.name, *self.fields


@register_model(SharedType)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: SharedType) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = SharedType

    def generic_resolve(self, kind: SharedType, name: str) -> Any:
        return kind.fields[name][1] if name in kind.fields else None


def _unbox(_: SharedType, owner: Any, unboxer: Any) -> Any:
    python, builder = unboxer.pyapi, unboxer.builder
    address = python.object_getattr_string(owner, "_address")
    failed, words = cgutils.is_null(builder, address), cgutils.alloca_once(builder, python.voidptr)
    with builder.if_then(builder.not_(failed)):
        builder.store(python.long_as_voidptr(address), words)
        python.decref(address)
    return NativeValue(builder.bitcast(builder.load(words), WORD.as_pointer()), is_error=failed)


def word_at(builder: Any, words: Any, word: int, kind: Any = WORD) -> Any:
    return builder.bitcast(builder.gep(words, [WORD(word)]), kind.as_pointer())


def _read(context: Any, builder: Any, kind: SharedType, words: Any, name: str) -> Any:
    word, field = kind.fields[name]
    if field == types.boolean:
        return cgutils.is_not_null(builder, builder.load(word_at(builder, words, word)))
    if not isinstance(field, types.Array):
        return builder.load(word_at(builder, words, word, context.get_value_type(field)))
    made, item = context.make_array(field)(context, builder), context.get_data_type(field.dtype)
    data = builder.load(word_at(builder, words, word, item.as_pointer()))
    length, size = builder.load(word_at(builder, words, word + 1)), context.get_abi_sizeof(item)
    context.populate_array(
        made, data=data, shape=[length], strides=[WORD(size)], itemsize=size, meminfo=None
    )
    return made._getvalue()


def _write(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    word, field = signature.args[0].fields[name]
    if not isinstance(field, types.Number | types.Boolean):
        raise TypeError(f"A kernel may set only numbers, and {name} is none.")
    value = context.cast(builder, arguments[1], signature.args[1], field)
    value = builder.zext(value, WORD) if field == types.boolean else value
    builder.store(value, word_at(builder, arguments[0], word, value.type))


unbox(SharedType)(_unbox)
lower_getattr_generic(SharedType)(_read)
lower_setattr_generic(SharedType)(_write)


def call_method(context: Any, builder: Any, words: Any, name: str, *arguments: Any) -> Any:
    """Emit a call with texts and integers. It returns an integer or None, or raises."""
    python = context.get_python_api(builder)
    gil = python.gil_ensure()
    given = [
        python.string_from_string(context.insert_const_string(builder.module, argument))
        if isinstance(argument, str)
        else python.long_from_ssize_t(argument)
        for argument in arguments
    ]
    owner = builder.load(word_at(builder, words, 0, python.pyobj))
    result, number = python.call_method(owner, name, given), cgutils.alloca_once(builder, WORD)
    for argument in given:
        python.decref(argument)
    with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
        python.gil_release(gil)
        context.call_conv.return_exc(builder)
    builder.store(WORD(0), number)
    with builder.if_then(builder.icmp_unsigned("!=", result, python.borrow_none())):
        builder.store(python.long_as_longlong(result), number)
    python.decref(result)
    python.gil_release(gil)
    return builder.load(number)


def _ask(_: Any, owner: Any, name: Any, *numbers: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, arguments[2]), numbers, strict=True)
        wide = [context.cast(builder, *number, types.int64) for number in given]
        return call_method(context, builder, arguments[0], name.literal_value, *wide)

    return types.int64(owner, name, types.StarArgTuple.from_types(numbers)), emit


def _reserve(_: Any, owner: Any, name: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        words, field, wanted = arguments[0], name.literal_value, arguments[2]
        length = builder.load(word_at(builder, words, owner.fields[field][0] + 1))
        with cgutils.if_unlikely(builder, builder.icmp_signed("<", length, wanted)):
            call_method(context, builder, words, "grow", field, wanted)
        return context.get_dummy_value()

    return types.void(owner, name, types.int64), emit


ask = cast(Callable[..., int], intrinsic(prefer_literal=True)(_ask))
"""`ask(owner, "method", *integers)` calls Python from a kernel, which ends if that raises."""
reserve = cast(Callable[[object, str, int], None], intrinsic(prefer_literal=True)(_reserve))
"""`reserve(owner, "field", size)` makes an array at least so long.

That may move it, so a kernel must not keep a slice or a record of it across the call.
"""
