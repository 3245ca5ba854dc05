"""State that Python owns and kernels change in place, declared like a dataclass.

    class Stack(State):
        size: int
        items: Int32s

A state is one block of 64-bit words: an integer field is a word, an array field its address and length, a
nested state its address. Kernels get a pointer to the block, so passing state costs nothing and no reference
is ever counted. In return a kernel cannot replace an array: Python makes room first, or the kernel stops and
says that it needs more. Fields start as 0 and as empty arrays, and an array field takes no negative index.
"""

import inspect
import mmap
from contextlib import suppress
from typing import Any, ClassVar, get_args, get_origin

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, lower_setattr_generic, models
from numba.extending import register_model as model_of
from numba.extending import unbox as unboxer_of
from numpy.typing import NDArray

from streamcore.kernels.runtime.intrinsics import ForwardArray, forward_array

_WORD = ir.IntType(64)
_LEAST_MAPPED = 1 << 18  # bytes
_HUGE_PAGE = 1 << 21
_LEAST_HUGE_IF_SNUG = 64 << 20
_CLASSES: dict[str, type["State"]] = {}


class State:
    """Fields that Python and kernels share.

    A field is an `int`, an `NDArray[...]`, an `Annotated[Any, record dtype]` array or another state.

    A method that is a `subroutine` is called as `state.name(state, ...)`. That is how one kernel serves
    several kinds of state.
    """

    __slots__ = ("__dict__", "_address")
    _fields: ClassVar[dict[str, "_Field"]]
    _numba_type_: ClassVar["_StateType"]

    def __init_subclass__(cls) -> None:
        cls._fields = {}
        for name, annotation in inspect.get_annotations(cls).items():
            field_class = _IntegerField if annotation is int else _Field
            cls._fields[name] = field_class(name, 2 * len(cls._fields), annotation)
            setattr(cls, name, cls._fields[name])
        name = f"{cls.__module__}.{cls.__name__}"
        _CLASSES[name] = cls
        cls._numba_type_ = _StateType(name)

    def __init__(self, **values: Any) -> None:
        block = np.zeros(2 * len(self._fields), np.int64)
        self._words = block.data
        self._address = block.ctypes.data
        for name, field in self._fields.items():
            if name in values:
                setattr(self, name, values.pop(name))
            elif field.dtype is not None:
                setattr(self, name, np.zeros(0, field.dtype))
            elif field.nested:
                raise TypeError(f"{type(self).__name__} needs its {name}")
        if values:
            raise TypeError(f"{type(self).__name__} has no field {', '.join(values)}")

    def grow(self, length: int, *names: str, used: int | None = None, snug: bool = False) -> None:
        """Make the named arrays at least `length` long, keeping their first `used` items, or all.

        `snug` takes huge pages only where the unused end of the last one is a small share of the memory.
        """
        for name in names:
            old = getattr(self, name)
            if len(old) < length:
                new = _zeros(length, old.dtype, not snug or length * old.itemsize >= _LEAST_HUGE_IF_SNUG)
                new.view(np.uint8)[: old[:used].nbytes] = old[:used].view(np.uint8)
                setattr(self, name, new)

    def renew(self, length: int, *names: str) -> None:
        """Replace the named arrays with zeros."""
        for name in names:
            setattr(self, name, _zeros(length, getattr(self, name).dtype))

    def scratch(self, length: int, *names: str) -> None:
        """`renew` arrays that are sized for the worst case: only the small pages that get written take memory."""
        for name in names:
            setattr(self, name, _zeros(length, getattr(self, name).dtype, huge_pages=False))


def _zeros(length: int, dtype: np.dtype[Any], huge_pages: bool = True) -> NDArray[Any]:
    """Large arrays are mapped, because malloc would clear recycled pages at once, and keep freed ones."""
    size = length * dtype.itemsize
    if size < _LEAST_MAPPED:
        return np.zeros(length, dtype)
    huge_pages = huge_pages and 2 * size >= _HUGE_PAGE
    try:
        pages = mmap.mmap(-1, size + 2 * _HUGE_PAGE * huge_pages, access=mmap.ACCESS_COPY)
    except OSError as error:
        raise MemoryError(f"cannot map {size:,} bytes: {error.strerror}") from None
    if not huge_pages:
        return np.frombuffer(pages, dtype)
    with suppress(AttributeError, OSError):  # only Linux has them, and only a gain is lost
        pages.madvise(mmap.MADV_HUGEPAGE)
    return np.frombuffer(pages, dtype, length, -np.frombuffer(pages, np.uint8).ctypes.data % _HUGE_PAGE)


def record(**fields: Any) -> np.dtype[Any]:
    """The dtype of an array whose items keep several fields in one cache line."""
    return np.dtype(list(fields.items()), align=True)


def _item_type(annotation: Any) -> np.dtype[Any]:
    """It is the innermost last argument, however deep a NumPy version's `NDArray` puts it."""
    while arguments := get_args(annotation):
        annotation = arguments[-1]
    return np.dtype(annotation)


class _Field:
    """Has no `__get__`, so an array or a nested state is read straight from the instance's dictionary."""

    def __init__(self, name: str, word: int, annotation: Any) -> None:
        self.name, self.word = name, word
        self.dtype: np.dtype[Any] | None = None
        self.nested = get_origin(annotation) is None and issubclass(annotation, State)
        self.is_integer = annotation is int
        if self.is_integer:
            self.type: types.Type = types.int64
        elif self.nested:
            self.type = annotation._numba_type_
        else:
            self.dtype = _item_type(annotation)
            self.type = ForwardArray(numba.from_dtype(self.dtype))

    def __set__(self, state: State, value: Any) -> None:
        if self.nested:
            state._words[self.word] = value._address
        elif value.dtype == self.dtype and value.ndim == 1 and value.flags.c_contiguous:
            state._words[self.word], state._words[self.word + 1] = value.ctypes.data, len(value)
        else:
            raise TypeError(f"{self.name} takes a flat, contiguous array of {self.dtype}")
        state.__dict__[self.name] = value


class _IntegerField(_Field):
    def __get__(self, state: State, owner: type) -> int:
        return state._words[self.word]

    def __set__(self, state: State, value: int) -> None:
        state._words[self.word] = value


class _StateType(types.Type):
    @property
    def fields(self) -> dict[str, _Field]:
        return _CLASSES[self.name]._fields


@model_of(_StateType)
class _StateModel(models.PrimitiveModel):
    def __init__(self, manager: Any, state_type: _StateType) -> None:
        super().__init__(manager, state_type, _WORD.as_pointer())


@infer_getattr
class _StateAttributes(AttributeTemplate):
    key = _StateType

    def generic_resolve(self, state_type: _StateType, name: str) -> Any:
        if name in state_type.fields:
            return state_type.fields[name].type
        function = getattr(_CLASSES[state_type.name], name, None)
        return None if function is None else types.Dispatcher(function)


@lower_getattr_generic(_StateType)
def _load_field(
    context: Any, builder: ir.IRBuilder, state_type: _StateType, block: ir.Value, name: str
) -> ir.Value:
    field = state_type.fields.get(name)
    if field is None:
        return context.get_dummy_value()  # a subroutine: its type alone says which
    if field.is_integer:
        return builder.load(builder.gep(block, [_WORD(field.word)]))
    if field.nested:
        return builder.inttoptr(_load_constant(builder, block, field.word), _WORD.as_pointer())
    address, length = (_load_constant(builder, block, field.word + offset) for offset in (0, 1))
    return forward_array(context, builder, field.type, address, length, _WORD(np.dtype(field.dtype).itemsize))


def _load_constant(builder: ir.IRBuilder, block: ir.Value, word: int) -> ir.Value:
    """No kernel changes an address or a length. Saying so lets LLVM lift their loads out of loops."""
    value = builder.load(builder.gep(block, [_WORD(word)]))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


@lower_setattr_generic(_StateType)
def _store_field(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any, name: str) -> None:
    field = signature.args[0].fields[name]
    if not field.is_integer:
        raise TypeError(f"a kernel cannot replace {name}")
    value = context.cast(builder, arguments[1], signature.args[1], types.int64)
    builder.store(value, builder.gep(arguments[0], [_WORD(field.word)]))


@unboxer_of(_StateType)
def _unbox_state(state_type: _StateType, state: Any, boxing: Any) -> NativeValue:
    """Reads `_address` where it lies, right behind the object's header. Asking by name takes ten times as long."""
    builder = boxing.builder
    slot = cgutils.pointer_add(builder, state, object.__basicsize__, state.type.as_pointer())
    block = builder.bitcast(boxing.pyapi.long_as_voidptr(builder.load(slot)), _WORD.as_pointer())
    return NativeValue(block, is_error=cgutils.false_bit)
