"""Immutable dataclasses that are quick to define, and cached properties that are quick to read.

`dataclass(frozen=True)` compiles up to six methods for every class, which over the package is a fifth of a short run.
Here only `__init__` is compiled and the rest are shared. It is mypy that holds a record immutable, so one that users
handle is a frozen dataclass instead.
"""

import functools
import sys
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

T = TypeVar("T")

if TYPE_CHECKING or sys.version_info >= (3, 12):
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """Python 3.11 takes a lock for each first reading, which is a tenth of the time of a small fit."""

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            value = instance.__dict__[self.attrname] = self.func(instance)
            return value


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(field,))
def record(cls: type[T]) -> type[T]:
    """Makes a record class that compares by identity, as one that holds arrays must."""
    cls.__doc__ = cls.__doc__ or cls.__name__  # Otherwise `dataclass` works out a signature to stand for it.
    _share(cls, __repr__=_repr)
    return dataclass(eq=False, repr=False)(cls)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def value_record(cls: type[T]) -> type[T]:
    """Makes a record class that compares by its fields."""
    _share(cls, __eq__=_equal, __hash__=lambda self: hash(_compared(self)))
    return record(cls)


def _share(cls: type, **methods: object) -> None:
    for name, method in methods.items():
        if name not in vars(cls):
            setattr(cls, name, method)


def _repr(self: Any) -> str:
    shown = (f"{each.name}={getattr(self, each.name)!r}" for each in fields(self) if each.repr)
    return f"{type(self).__name__}({', '.join(shown)})"


def _compared(self: Any) -> tuple[object, ...]:
    return tuple(getattr(self, each.name) for each in fields(self) if each.compare)


def _equal(self: object, other: object) -> bool:
    return type(self) is type(other) and _compared(self) == _compared(other)
