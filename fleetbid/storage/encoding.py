"""Arrays and our own dataclasses as bytes. Unlike a pickle, reading them back runs no code."""

import json
import struct
import sys
from collections import Counter
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa

_PACKAGES = ("fleetbid", "bidding", "settlement", "markets", "fleets")
_SEQUENCES = {"tuple": tuple, "list": list}
_LENGTH = struct.Struct("<Q")


class DamagedError(ValueError):
    """The bytes are not what `encode` of this version writes."""


def encode(value: object) -> bytes:
    arrays = bytearray()
    tree = json.dumps(_tree(value, arrays)).encode()
    content = _LENGTH.pack(len(tree)) + tree + arrays
    packed: bytes = pa.compress(content, "lz4", asbytes=True)
    return _LENGTH.pack(len(content)) + packed


def decode(packed: bytes) -> Any:
    try:
        size = _LENGTH.unpack_from(packed)[0]
        content = pa.decompress(packed[_LENGTH.size :], size, "lz4", asbytes=True)
        end = _LENGTH.size + _LENGTH.unpack_from(content)[0]
        return _value(json.loads(content[_LENGTH.size : end]), content[end:])
    except Exception as error:
        raise DamagedError(str(error)) from error


def _tree(value: Any, arrays: bytearray) -> Any:
    """A plain value as it is, and any other as a list that begins with its kind."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray):
        if value.dtype == object:
            return ["objects", _tree(value.tolist(), arrays)]
        place = ["array", value.dtype.str, value.shape, len(arrays), value.size]
        arrays += value.tobytes()
        return place
    if type(value) is date:
        return ["date", value.isoformat()]
    if isinstance(value, tuple | list):
        kind = "tuple" if isinstance(value, tuple) else "list"
        return [kind, *(_tree(each, arrays) for each in value)]
    if isinstance(value, Mapping):
        kind = "counter" if isinstance(value, Counter) else "dict"
        return [kind, *(_tree(pair, arrays) for pair in value.items())]
    members = {field.name: _tree(getattr(value, field.name), arrays) for field in fields(value)}
    return ["dataclass", type(value).__module__, type(value).__name__, members]


def _value(tree: Any, arrays: bytes) -> Any:
    match tree:
        case ["array", kind, shape, offset, count]:
            return np.frombuffer(arrays, kind, count, offset).reshape(shape).copy()
        case ["objects", members]:
            return np.array(_value(members, arrays), object)
        case ["date", text]:
            return date.fromisoformat(text)
        case ["tuple" | "list" as kind, *members]:
            return _SEQUENCES[kind](_value(each, arrays) for each in members)
        case ["dict" | "counter" as kind, *pairs]:
            table = dict(_value(pair, arrays) for pair in pairs)
            return Counter(table) if kind == "counter" else table
        case ["dataclass", module, name, members]:
            return _instance(module, name, {k: _value(v, arrays) for k, v in members.items()})
        case list() | dict():
            raise DamagedError("unknown kind of value")
    return tree


def _instance(module: str, name: str, members: dict[str, Any]) -> object:
    """Nothing is imported and no constructor is called: the fields are only set."""
    kind = vars(sys.modules[module])[name]
    ours = isinstance(kind, type) and kind.__module__.partition(".")[0] in _PACKAGES
    if not (ours and is_dataclass(kind) and set(members) == {each.name for each in fields(kind)}):
        raise DamagedError(f"{module}.{name} is not one of our dataclasses")
    instance: object = object.__new__(kind)  # type: ignore[arg-type]
    for field, value in members.items():
        object.__setattr__(instance, field, value)
    return instance
