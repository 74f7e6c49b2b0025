"""Tables that number the user's objects and find them by name."""

import re
import unicodedata
from collections.abc import Hashable, Iterable

import numpy as np

from prefcore.errors import ModelError, shortened, unknown
from prefcore.logic.formulas import Constant, Function, Term

_COMPOUND = re.compile(r"[^\s(),]+\(.*\)")
_COMMA = re.compile(r", ?")


def term_text(term: Term) -> str:
    """The name that a ground term stands for."""
    if isinstance(term, Function):
        return f"{term.name}({', '.join(map(term_text, term.arguments))})"
    return str(term.value if isinstance(term, Constant) else term)


def name_key(name: str) -> str:
    """Alike for spellings that differ only in how accents are encoded, or as f(a,b) and f(a, b) do."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", name)
    return _COMMA.sub(", ", name) if "," in name and _COMPOUND.fullmatch(name) else name


def as_list(values: Iterable[Hashable], what: str) -> list[Hashable]:
    if isinstance(values, np.ndarray) and values.ndim == 1:
        return list(values.tolist())
    try:
        iterator = iter(values)
    except TypeError:
        raise ModelError(f"{what} must be a list, not {shortened(repr(values))}") from None
    return list(iterator)


class SymbolTable:
    """Distinct hashable values in order. While `is_open`, it may learn new ones from their first use."""

    def __init__(self, kind: str, values: Iterable[Hashable] = (), is_open: bool = False) -> None:
        self.kind = kind
        self.is_open = is_open
        self.values: list[Hashable] = []
        self._by_value: dict[Hashable, int] = {}
        self._by_name: dict[str, int] = {}
        for value in values:
            self.append(value)

    def __len__(self) -> int:
        return len(self.values)

    def append(self, value: Hashable) -> int:
        key = name_key(str(value))
        if self._find_value(value) is not None:
            raise ModelError(f"the {self.kind} {shortened(repr(value))} is listed twice")
        if key in self._by_name:
            other = self.values[self._by_name[key]]
            raise ModelError(f"the {self.kind}s {other!r} and {value!r} would have the same name in text")
        self._by_value[value] = self._by_name[key] = len(self.values)
        self.values.append(value)
        return len(self.values) - 1

    def truncate(self, length: int) -> None:
        while len(self.values) > length:
            value = self.values.pop()
            del self._by_value[value], self._by_name[name_key(str(value))]

    def index(self, term: Term, learn: bool = False) -> int:
        """The number of a ground term: by value if it is the user's own object, or else by name."""
        value = term.value if isinstance(term, Constant) else term if type(term) is str else term_text(term)
        found = self._find_value(value)
        if found is None:
            found = self._by_name.get(name_key(str(value)))
        if found is not None:
            return found
        if learn and self.is_open:
            return self.append(value)
        raise unknown(self.kind, value, map(str, self.values))

    def intern(self, value: Hashable) -> int:
        """The number of a value, which is appended if it is new."""
        found = self._find_value(value)
        return self.append(value) if found is None else found

    def _find_value(self, value: Hashable) -> int | None:
        try:
            return self._by_value.get(value)
        except TypeError:
            raise ModelError(f"the {self.kind} {shortened(repr(value))} is not hashable") from None
