"""Scan the text of a .db file into arrays, in which each distinct name has a number."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cpython.unicode cimport PyUnicode_DATA, PyUnicode_KIND, PyUnicode_READ
from libc.stdint cimport int8_t, int32_t, int64_t, uint64_t

cimport cython

cdef enum:
    UNKNOWN = -1
    FALSE = 0
    TRUE = 1
    VALUE = 2

FUNCTION_VALUE = VALUE

cdef Py_ssize_t FACTS_BETWEEN_POLLS = 1 << 16
cdef uint64_t MIXER = 0x9E3779B97F4A7C15ULL

# A name's place in the text, with its quotes. It is empty where there is no name.
ctypedef struct Span:
    Py_ssize_t start
    Py_ssize_t length


cdef inline bint is_delimiter(Py_UCS4 letter) noexcept:
    if letter > 44:
        return letter in "={}" or (letter > 127 and letter.isspace())
    return letter <= 32 or letter in '(),"'


@cython.final
cdef class Names:
    """The distinct names in a text, numbered as they come, in a hash table with linear probing."""

    cdef void* data
    cdef int kind
    cdef uint64_t seed  # differs between runs, so that no file can be made to collide
    cdef Py_ssize_t count
    cdef object check_room
    cdef int64_t[:, ::1] spans  # [name]: its start and its length
    cdef int64_t[:, ::1] slots  # [slot]: a name's key, or 0, and its number; twice as many as the spans have room for

    def __cinit__(self, str text, check_room):
        self.check_room = check_room
        self.data = PyUnicode_DATA(text)
        self.kind = PyUnicode_KIND(text)
        self.seed = <uint64_t> <int64_t> hash("names")
        self.spans = np.empty((64, 2), np.int64)
        self.slots = np.zeros((128, 2), np.int64)

    cdef inline Py_UCS4 letter(self, Py_ssize_t at) noexcept:
        return PyUnicode_READ(self.kind, self.data, at)

    cdef inline bint is_spelled(self, int32_t number, Span name) noexcept:
        cdef Py_ssize_t at
        if self.spans[number, 1] != name.length:
            return False
        for at in range(name.length):
            if self.letter(self.spans[number, 0] + at) != self.letter(name.start + at):
                return False
        return True

    cdef inline uint64_t mixed(self, uint64_t code) noexcept:
        code = (code ^ self.seed) * MIXER
        return (code ^ (code >> 32)) * MIXER

    cdef inline int64_t key(self, Span name) noexcept:
        """A short ASCII name is its own key, which saves a look at the text. Any other has a negative hash."""
        cdef uint64_t code = 0
        cdef Py_ssize_t at
        cdef bint is_exact = name.length <= 9
        for at in range(name.start, name.start + name.length if is_exact else 0):
            is_exact &= 0 < <uint64_t> self.letter(at) < 128
            code = code << 7 | <uint64_t> self.letter(at)
        if is_exact:
            return code
        for at in range(name.start, name.start + name.length):
            code = self.mixed(code + <uint64_t> self.letter(at))
        return <int64_t> (code | 1ULL << 63)

    cdef inline Py_ssize_t first_slot(self, int64_t key) noexcept:
        return (self.mixed(key) >> 32) & (self.slots.shape[0] - 1)

    cdef int32_t number(self, Span name) except -1:
        cdef int64_t key = self.key(name)
        cdef Py_ssize_t slot
        if self.count == self.spans.shape[0]:
            self.grow()
        slot = self.first_slot(key)
        while self.slots[slot, 0]:
            if self.slots[slot, 0] == key and (key > 0 or self.is_spelled(self.slots[slot, 1], name)):
                return self.slots[slot, 1]
            slot = (slot + 1) & (self.slots.shape[0] - 1)
        self.slots[slot, 0] = key
        self.slots[slot, 1] = self.count
        self.spans[self.count, 0] = name.start
        self.spans[self.count, 1] = name.length
        self.count += 1
        return self.count - 1

    cdef int grow(self) except -1:
        cdef int64_t[:, ::1] old = self.slots
        cdef Py_ssize_t at, slot
        self.check_room(2 * self.count)
        self.spans = np.concatenate([self.spans, self.spans])
        self.slots = np.zeros((4 * self.count, 2), np.int64)
        for at in range(old.shape[0]):
            if not old[at, 0]:
                continue
            slot = self.first_slot(old[at, 0])
            while self.slots[slot, 0]:
                slot = (slot + 1) & (self.slots.shape[0] - 1)
            self.slots[slot, 0] = old[at, 0]
            self.slots[slot, 1] = old[at, 1]
        return 0

    cdef list listed(self, str text):
        cdef Py_ssize_t number
        cdef int64_t[:, ::1] spans = self.spans
        return [text[spans[number, 0]:spans[number, 0] + spans[number, 1]] for number in range(self.count)]


@cython.final
cdef class Scanner:
    cdef str text
    cdef Names names
    cdef Py_ssize_t length, at, line, facts, filled
    cdef list types
    cdef int32_t[::1] predicates, lines, arities, arguments
    cdef int8_t[::1] kinds

    cdef inline Py_UCS4 peek(self) noexcept:
        if self.at >= self.length:
            return "\n"
        return self.names.letter(self.at)

    cdef inline Py_UCS4 next_letter(self) noexcept:
        """Go past spaces, but not past the end of the line."""
        cdef Py_UCS4 letter = self.peek()
        while letter != "\n" and letter.isspace():
            self.at += 1
            letter = self.peek()
        return letter

    cdef bint pass_quotes(self) noexcept:
        self.at += 1
        while self.peek() != '"':
            if self.peek() == "\\":
                self.at += 1
            if self.peek() == "\n":
                return False
            self.at += 1
        self.at += 1
        return True

    cdef Span name(self) noexcept:
        cdef Span name
        cdef Py_UCS4 first = self.next_letter()
        name.start = self.at
        name.length = 0
        if first != '"':
            while not is_delimiter(self.peek()):
                self.at += 1
        elif not self.pass_quotes():
            return name
        name.length = self.at - name.start
        return name

    cdef bint is_certain(self, Span name) noexcept:
        """Whether it is 0 or 1, as pracmln may write a degree of truth before an atom."""
        cdef Py_ssize_t at
        for at in range(1, name.length):
            if self.names.letter(name.start + at) != (<Py_UCS4> "." if at == 1 else <Py_UCS4> "0"):
                return False
        return self.names.letter(name.start) in "01"

    cdef int add_argument(self, Span name) except -1:
        if not name.length or self.filled == self.arguments.shape[0]:
            return False
        self.arguments[self.filled] = self.names.number(name)
        self.filled += 1
        return True

    cdef int read_arguments(self) except -1:
        """From the opening bracket to just past the closing one."""
        self.at += 1
        while self.next_letter() != ")":
            if not self.add_argument(self.name()):
                return False
            if self.next_letter() == ",":
                self.at += 1
            elif self.peek() != ")":
                return False
        self.at += 1
        return True

    cdef int read_type(self, Span name) except -1:
        """From the opening brace to just past the closing one, which may be on a later line."""
        cdef Py_ssize_t start = self.at + 1
        cdef Py_ssize_t breaks = 0
        while self.peek() != "}":
            if self.at >= self.length:
                return False
            if self.peek() == '"':
                if not self.pass_quotes():
                    return False
                continue
            if self.peek() == "\n":
                breaks += 1
            self.at += 1
        self.types.append((self.text[name.start:name.start + name.length], self.text[start:self.at], self.line))
        self.line += breaks
        self.at += 1
        return True

    cdef int read_statement(self, bint is_first) except -1:
        """False if there is none here. Only the first on a line can be an atom without brackets."""
        cdef int8_t kind = TRUE
        cdef Py_ssize_t first = self.filled
        cdef Span name, value
        if self.peek() in "!?":
            kind = FALSE if self.peek() == "!" else UNKNOWN
            self.at += 1
        name = value = self.name()
        if not name.length:
            return False
        if kind == TRUE and self.next_letter() == "=":
            self.at += 1
            if self.next_letter() == "{":
                return self.read_type(name)
            kind = VALUE
            name = self.name()
        elif kind == TRUE and self.is_certain(name):
            kind = TRUE if self.names.letter(name.start) == "1" else FALSE
            name = self.name()
        if not name.length:
            return False
        if self.next_letter() == "(":
            if not self.read_arguments():
                return False
        elif not is_first or self.peek() != "\n" or kind == VALUE:
            return False
        if self.facts == self.kinds.shape[0] or (kind == VALUE and not self.add_argument(value)):
            return False
        self.predicates[self.facts] = self.names.number(name)
        self.kinds[self.facts] = kind
        self.lines[self.facts] = self.line
        self.arities[self.facts] = self.filled - first
        self.facts += 1
        return True

    cdef Py_ssize_t read_all(self) except -1:
        cdef bint is_first = True
        while self.at < self.length:
            if self.next_letter() == "\n":
                self.at += 1
                self.line += 1
                is_first = True
                continue
            if not self.read_statement(is_first):
                return self.line
            is_first = False
            if self.facts % FACTS_BETWEEN_POLLS == 0:
                PyErr_CheckSignals()
        return 0


def scan(str text not None, Py_ssize_t most_facts, Py_ssize_t most_arguments, check_room):
    """Read statements until the text ends, or until something is not one. Names are not checked.

    Parameters
    ----------
    text : str
        Without comments. Lines are counted from 1.
    most_facts, most_arguments : int
        The lengths of the arrays that are made. A statement that would pass one is taken for a bad one.
    check_room : callable
        It is told how many distinct names there is about to be room for, and may raise.

    Returns
    -------
    names : list of str
        The distinct names, which the arrays refer to by number.
    predicates, kinds, lines, arities : arrays [fact]
        A kind is 1 for true, 0 for false, -1 for unknown, or FUNCTION_VALUE, whose value is its last argument.
    arguments : array [sum of the arities]
    types : list of (name, the text between the braces, line)
    bad_line : int
        Where it stopped, or 0.
    """
    cdef Scanner scanner = Scanner()
    predicates, lines, arities = np.empty((3, most_facts), np.int32)
    kinds = np.empty(most_facts, np.int8)
    arguments = np.empty(most_arguments, np.int32)
    scanner.text = text
    scanner.line = 1
    scanner.length = len(text)
    scanner.names = Names(text, check_room)
    scanner.types = []
    scanner.predicates = predicates
    scanner.kinds = kinds
    scanner.lines = lines
    scanner.arities = arities
    scanner.arguments = arguments
    bad_line = scanner.read_all()
    by_fact = [column[:scanner.facts] for column in (predicates, kinds, lines, arities)]
    return scanner.names.listed(text), *by_fact, arguments[:scanner.filled], scanner.types, bad_line
