from __future__ import annotations

import ctypes as _ctypes
import dataclasses as _dataclasses
import enum as _enum  # noqa: F401
import operator as _operator
import os as _os
import typing as _typing

import numpy as np
from numpy.typing import NDArray  # noqa: F401

_Any = _typing.Any


class Panic(Exception):
    """The library panicked. What it had allocated is lost, and an array that it was writing may be partly written."""


class _Call:
    """What lasts for one call."""

    def __init__(self) -> None:
        self.kept: list[object] = []
        self.afterwards: list[_typing.Callable[[], object]] = []
        self.errors: list[BaseException] = []


class _Type:
    """How the values of one Co type pass. `what` names the value in an error."""

    c: _Any = None
    # Set for what can be an array's element.
    dtype: _Any = None

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        return None

    def receive(self, raw: _Any) -> _Any:
        return None if self.c is None else raw

    def lend(self, raw: _Any) -> _Any:
        """As `receive`, for a callback, which may use the memory itself until it returns."""
        return self.receive(raw)


def _require(holds: bool, what: str, wanted: str, value: object) -> None:
    if not holds:
        raise TypeError(f"{what} must be {wanted}, not {value.__class__.__name__}")


class _Number(_Type):
    def __init__(self, dtype: str) -> None:
        self.dtype = np.dtype(dtype)
        self.c = np.ctypeslib.as_ctypes_type(self.dtype)
        if self.dtype.kind in "iu":
            self.least, self.most = np.iinfo(self.dtype).min, np.iinfo(self.dtype).max

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        if self.dtype.kind == "b":
            _require(isinstance(value, (bool, np.bool_)), what, "a bool", value)
            return bool(value)
        if self.dtype.kind == "f":
            _require(isinstance(value, (float, int, np.floating, np.integer)), what, "a float", value)
            return float(value)
        _require(isinstance(value, (int, np.integer)), what, "an int", value)
        number = _operator.index(value)
        if not self.least <= number <= self.most:
            raise OverflowError(f"{what} must be from {self.least} to {self.most}, not {number}")
        return number


class _Enum(_Type):
    c = _ctypes.c_int32

    def __init__(self, kind: _Any) -> None:
        self.kind = kind

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        _require(isinstance(value, self.kind), what, f"a {self.kind.__name__}", value)
        return value.value

    def receive(self, raw: _Any) -> _Any:
        return self.kind(raw)


class _Record(_Type):
    """A struct as an instance of `kind`, or without one a tuple."""

    def __init__(self, kind: _Any, *parts: _Type) -> None:
        self.kind = kind
        self.parts = [(f"f{i}", part) for i, part in enumerate(parts)]
        self.names = [field.name for field in _dataclasses.fields(kind)] if kind else [slot for slot, _ in self.parts]
        self.c = _structure([(slot, part.c) for slot, part in self.parts if part.c])
        if all(part.dtype is not None for part in parts):
            self.dtype = np.dtype([(name, part.dtype) for name, part in zip(self.names, parts)], align=True)
            if kind:
                kind.dtype = self.dtype

    def split(self, value: _Any, what: str) -> _Any:
        if self.kind:
            _require(isinstance(value, self.kind), what, f"a {self.kind.__name__}", value)
            return [getattr(value, name) for name in self.names]
        count = len(self.parts)
        _require(isinstance(value, tuple) and len(value) == count, what, f"a tuple of {count}", value)
        return value

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        items = zip(self.parts, self.names, self.split(value, what))
        return self.c(*[part.send(item, f"{name} in {what}", call) for (_, part), name, item in items if part.c])

    def receive(self, raw: _Any) -> _Any:
        items = [part.receive(getattr(raw, slot, None)) for slot, part in self.parts]
        return self.kind(*items) if self.kind else tuple(items)


class _Complex(_Record):
    def __init__(self, part: _Type) -> None:
        super().__init__(None, part, part)
        self.dtype = np.dtype(f"c{2 * part.dtype.itemsize}")

    def split(self, value: _Any, what: str) -> _Any:
        _require(isinstance(value, (complex, float, int, np.number)), what, "a complex number", value)
        return value.real, value.imag

    def receive(self, raw: _Any) -> _Any:
        return complex(raw.f0, raw.f1)


class _Fixed(_Type):
    def __init__(self, element: _Type, length: int) -> None:
        self.element, self.length, self.c = element, length, element.c * length
        if element.dtype is not None:
            self.dtype = np.dtype((element.dtype.base, (length, *element.dtype.shape)))

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        _require(isinstance(value, (list, tuple, np.ndarray)), what, "a list", value)
        if len(value) != self.length:
            raise ValueError(f"{what} must have length {self.length}, not {len(value)}")
        return self.c(*[self.element.send(item, f"an element of {what}", call) for item in value])

    def receive(self, raw: _Any) -> _Any:
        return [self.element.receive(item) for item in raw]


def _structure(fields: list[tuple[str, _Any]]) -> _Any:
    class Structure(_ctypes.Structure):
        _fields_ = fields

    return Structure


def _strides(array: _Any, element: _Any, rank: int, mutable: bool, what: str) -> list[int]:
    """Checks an array whose first `rank` axes hold elements of that dtype, and gives their strides in elements."""
    _require(isinstance(array, np.ndarray), what, f"a NumPy array of {element.base}", array)
    if array.dtype != element.base:
        raise TypeError(f"{what} must have the dtype {element.base}, not {array.dtype}")
    if array.ndim != rank + element.ndim or array.shape[rank:] != element.shape:
        wanted = ", ".join(["any"] * rank + [str(extent) for extent in element.shape])
        raise ValueError(f"{what} must have the shape ({wanted}), not {array.shape}")
    if mutable and not array.flags.writeable:
        raise ValueError(f"{what} must be writeable")
    if not array.flags.aligned:
        raise ValueError(f"{what} must be aligned")
    # The stride of an axis without a second element means nothing, so it gets that of a contiguous array.
    strides, usual = [], array.itemsize
    for extent, stride in zip(array.shape[::-1], array.strides[::-1]):
        strides.append(stride if extent > 1 and array.size > 0 else usual)
        if strides[-1] != usual if len(strides) <= element.ndim else strides[-1] % element.itemsize:
            raise ValueError(f"{what} must have whole and contiguous elements")
        usual *= extent
    return [stride // element.itemsize for stride in strides[::-1][:rank]]


def _array_at(address: int | None, element: _Any, extents: _Any, strides: _Any, mutable: bool) -> _Any:
    if not address or 0 in extents:
        return np.empty(extents, element)
    first = np.frombuffer((_ctypes.c_char * element.itemsize).from_address(address), element.base)
    first = first.reshape(element.shape)
    steps = (*[stride * element.itemsize for stride in strides], *first.strides)
    return np.lib.stride_tricks.as_strided(first, (*extents, *element.shape), steps, writeable=mutable)


class _View(_Type):
    """`words` follow the address, each as its name and its axis."""

    def __init__(self, element: _Type, mutable: bool, *words: tuple[str, int]) -> None:
        self.element, self.mutable, self.words = element.dtype, mutable, words
        self.rank = len([word for word in words if word[0] == "extent"])
        self.c = _structure([("ptr", _ctypes.c_void_p)] + [(f"{name}{axis}", _ctypes.c_int64) for name, axis in words])

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        strides = _strides(value, self.element, self.rank, self.mutable, what)
        if strides[-1] != 1 and ("stride", self.rank - 1) not in self.words:
            raise ValueError(f"{what} must be contiguous along its last axis; np.ascontiguousarray makes such a copy")
        call.kept.append(value)
        return self.c(value.ctypes.data, *[(strides if name == "stride" else value.shape)[i] for name, i in self.words])

    def receive(self, raw: _Any) -> _Any:
        return self.lend(raw).copy()

    def lend(self, raw: _Any) -> _Any:
        extents = [getattr(raw, f"extent{axis}") for axis in range(self.rank)]
        strides = [getattr(raw, f"stride{axis}", 1) for axis in range(self.rank)]
        return _array_at(raw.ptr, self.element, extents, strides, self.mutable)


class _Text(_View):
    def __init__(self) -> None:
        super().__init__(_Number("u1"), False, ("extent", 0))

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        data = value.encode("utf-8", "surrogateescape") if isinstance(value, str) else value
        return super().send(np.frombuffer(data, np.uint8) if isinstance(data, bytes) else data, what, call)

    def lend(self, raw: _Any) -> _Any:
        return super().lend(raw).tobytes()

    def receive(self, raw: _Any) -> _Any:
        return self.lend(raw)


class _Address(_Type):
    c = _ctypes.c_void_p
    number = _Number("u8")

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        return self.number.send(value, what, call)

    def receive(self, raw: _Any) -> _Any:
        return raw or 0


class _Opaque:
    """A value that stays in the library."""

    _address: int


class _Handle(_Address):
    def __init__(self, kind: _Any) -> None:
        self.kind = kind

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        _require(isinstance(value, self.kind), what, f"a {self.kind.__name__}", value)
        return value._address

    def receive(self, raw: _Any) -> _Any:
        handle = self.kind()
        handle._address = raw
        return handle


class _Cell(_Address):
    """A reference into an array: one without axes for a number, and else one of the target's shape."""

    def __init__(self, target: _Type, mutable: bool) -> None:
        self.target, self.mutable = target.dtype, mutable

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        _strides(value, self.target, 0, self.mutable, what)
        call.kept.append(value)
        return value.ctypes.data

    def receive(self, raw: _Any) -> _Any:
        return self.lend(raw).copy()

    def lend(self, raw: _Any) -> _Any:
        return _array_at(raw, self.target, [], [], self.mutable)


class _Reference(_Address):
    """A reference to a copy. If it is mutable, the copy's fields are written back."""

    def __init__(self, target: _Type, mutable: bool) -> None:
        self.target, self.mutable = target, mutable

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        copy = (self.target.c * 1)(self.target.send(value, what, call))
        call.kept.append(copy)
        if self.mutable:
            call.afterwards.append(lambda: value.__dict__.update(self.target.receive(copy[0]).__dict__))
        return _ctypes.addressof(copy)

    def receive(self, raw: _Any) -> _Any:
        return self.target.receive((self.target.c * 1).from_address(raw)[0])


class _Optional(_Address):
    def __init__(self, pointer: _Type) -> None:
        self.pointer = pointer

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        return None if value is None else self.pointer.send(value, what, call)

    def receive(self, raw: _Any) -> _Any:
        return self.pointer.receive(raw) if raw else None

    def lend(self, raw: _Any) -> _Any:
        return self.pointer.lend(raw) if raw else None


class _Callback(_Address):
    """An exception can't pass through the library. It is raised when that returns, and until then calls give zero."""

    def __init__(self, result: _Type, *parameters: _Type) -> None:
        self.result, self.parameters = result, parameters
        self.signature = _ctypes.CFUNCTYPE(result.c, *[parameter.c for parameter in parameters])

    def send(self, value: _Any, what: str, call: _Call) -> _Any:
        def run(*raws: _Any) -> _Any:
            try:
                if not call.errors:
                    result = value(*[parameter.lend(raw) for parameter, raw in zip(self.parameters, raws)])
                    return self.result.send(result, f"the result of {what}", call)
            except BaseException as error:
                call.errors.append(error)
            return 0 if self.result.c else None

        _require(callable(value), what, "callable", value)
        pointer = self.signature(run)
        call.kept.append(pointer)
        return _ctypes.cast(pointer, _ctypes.c_void_p).value


class _Report(_ctypes.Structure):
    """Where a panic leaves its message."""

    _fields_ = [("len", _ctypes.c_size_t), ("text", _ctypes.c_ubyte * 8192)]


def _open(name: str) -> _ctypes.CDLL:
    return _ctypes.CDLL(_os.path.join(_os.path.dirname(_os.path.abspath(__file__)), name))


class _Function:
    def __init__(self, code: _Any, name: str, result: _Type, *parameters: tuple[str, _Type]) -> None:
        self.code, self.result = code, result
        self.parameters = [(f"`{parameter}` of `{name}`", kind) for parameter, kind in parameters]
        code.argtypes = [kind.c for _, kind in parameters] + [_ctypes.POINTER(_Report)]
        code.restype = result.c

    def __call__(self, *values: object) -> _Any:
        call, report = _Call(), _Report()
        raw = self.code(*[kind.send(value, what, call) for (what, kind), value in zip(self.parameters, values)], report)
        if call.errors:
            raise call.errors[0]
        if report.len:
            raise Panic(bytes(report.text)[:report.len].decode(errors="replace").rstrip())
        for step in call.afterwards:
            step()
        return self.result.receive(raw)
