"""Objects whose fields Python and kernels share.

A kernel gets such an object as one pointer. So a call costs the same however many arrays it
reaches, and a kernel can have an array grown, or a method called, and carry on.
"""

import ctypes
from typing import Any, ClassVar

import numba
import numpy as np
from numpy.typing import DTypeLike

from matcher.columnar.shared_types import SharedType
from matcher.model.arrays import grown

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


def array(kind: DTypeLike, size: int = 0) -> Any:
    """Declares a field that is a flat array, and starts as so many zeros."""
    return _ArrayField(np.dtype(kind), size)


class Shared:
    """Its fields are its class's arrays, and what that annotates as a number or as `Shared`.

    A number starts as its default or 0, and a `Shared` as a new one.
    """

    _numba_type_: ClassVar[SharedType] = SharedType("Shared", {}, 1)
    _starts: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        fields, words = dict(cls._numba_type_.fields), cls._numba_type_.words
        cls._starts = dict(cls._starts)
        for name, kind in vars(cls).get("__annotations__", {}).items():
            default = vars(cls).get(name, 0)
            field: _ArrayField | _NumberField | _SharedField
            if isinstance(default, _ArrayField):
                field, seen_as = default, numba.from_dtype(default.kind)[::1]
                cls._starts[name] = field.zeros
            elif kind in _SCALARS:
                field, seen_as = _NumberField(kind), _SCALARS[kind]
                if default:
                    cls._starts[name] = lambda default=default: default
            elif isinstance(kind, type) and issubclass(kind, Shared):
                field, seen_as, cls._starts[name] = _SharedField(), kind._numba_type_, kind
            else:
                continue
            field.name, field.word, fields[name] = name, words, (words, seen_as)
            words += 1 + isinstance(field, _ArrayField)
            setattr(cls, name, field)
        if words > cls._numba_type_.words:
            cls._numba_type_ = SharedType(cls.__name__, fields, words)

    def __init__(self, **fields: object) -> None:
        size = self._numba_type_.words
        self._words = (ctypes.c_int64 * size)(id(self))
        self._reals = (ctypes.c_double * size).from_buffer(self._words)
        self._address = ctypes.addressof(self._words)
        for name, start in self._starts.items():
            if name not in fields:
                setattr(self, name, start())
        for name, value in fields.items():
            setattr(self, name, value)

    def grow(self, name: str, size: int) -> None:
        setattr(self, name, grown(getattr(self, name), size))


class _Field:
    name: str
    word: int


class _NumberField(_Field):
    def __init__(self, kind: type) -> None:
        self._kind = kind

    def __get__(self, owner: Shared, _: object = None) -> object:
        return self._kind((owner._reals if self._kind is float else owner._words)[self.word])

    def __set__(self, owner: Shared, value: Any) -> None:
        (owner._reals if self._kind is float else owner._words)[self.word] = value


# These two have no `__get__`, so Python reads them from the instance at its full speed.
class _ArrayField(_Field):
    def __init__(self, kind: np.dtype[Any], size: int) -> None:
        self.kind, self._size = kind, size

    def zeros(self) -> object:
        return np.zeros(self._size, self.kind)

    def __set__(self, owner: Shared, value: np.ndarray) -> None:
        if value.dtype != self.kind or value.ndim != 1 or not value.flags.c_contiguous:
            raise TypeError(f"{self.name} must be a contiguous, flat array of {self.kind}.")
        vars(owner)[self.name] = value
        owner._words[self.word], owner._words[self.word + 1] = value.ctypes.data, len(value)


class _SharedField(_Field):
    def __set__(self, owner: Shared, value: Shared) -> None:
        vars(owner)[self.name], owner._words[self.word] = value, value._address
