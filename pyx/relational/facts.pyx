"""Scan the text of a .db file into arrays, in which each distinct name has a number."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int8_t, int32_t

cdef enum:
    UNKNOWN = -1
    FALSE = 0
    TRUE = 1
    VALUE = 2

FUNCTION_VALUE = VALUE

cdef Py_ssize_t FACTS_BETWEEN_POLLS = 1 << 16


cdef inline bint is_delimiter(Py_UCS4 letter) noexcept:
    if letter > 44:
        return letter in "={}" or (letter > 127 and letter.isspace())
    return letter <= 32 or letter in '(),"'


cdef inline bint is_certain(str name) except -1:
    """Whether it is 0 or 1, as pracmln may write a degree of truth before an atom."""
    return name[0] in "01" and (len(name) == 1 or name[1:].rstrip("0") == ".")


cdef class Scanner:
    cdef str text
    cdef Py_ssize_t at, line, facts, filled
    cdef dict numbers
    cdef list types
    cdef int32_t[::1] predicates, lines, arities, arguments
    cdef int8_t[::1] kinds

    cdef inline Py_UCS4 peek(self) noexcept:
        return self.text[self.at] if self.at < len(self.text) else "\n"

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

    cdef str name(self):
        """Quotes are kept. None if there is no name here."""
        cdef Py_UCS4 first = self.next_letter()
        cdef Py_ssize_t start = self.at
        if first == '"':
            return self.text[start:self.at] if self.pass_quotes() else None
        while not is_delimiter(self.peek()):
            self.at += 1
        return self.text[start:self.at] if self.at > start else None

    cdef int32_t number(self, str name) except -1:
        found = self.numbers.get(name)
        if found is None:
            found = self.numbers[name] = len(self.numbers)
        return found

    cdef int add_argument(self, str name) except -1:
        if self.filled == len(self.arguments):
            return False
        self.arguments[self.filled] = self.number(name)
        self.filled += 1
        return True

    cdef int read_arguments(self) except -1:
        """From the opening bracket to just past the closing one."""
        self.at += 1
        while self.next_letter() != ")":
            name = self.name()
            if name is None or not self.add_argument(name):
                return False
            if self.next_letter() == ",":
                self.at += 1
            elif self.peek() != ")":
                return False
        self.at += 1
        return True

    cdef int read_type(self, str name) except -1:
        """From the opening brace to just past the closing one, which may be on a later line."""
        cdef Py_ssize_t start = self.at + 1
        cdef Py_ssize_t breaks = 0
        while self.peek() != "}":
            if self.at >= len(self.text):
                return False
            if self.peek() == '"':
                if not self.pass_quotes():
                    return False
                continue
            if self.peek() == "\n":
                breaks += 1
            self.at += 1
        self.types.append((name, self.text[start:self.at], self.line))
        self.line += breaks
        self.at += 1
        return True

    cdef int read_statement(self, bint is_first) except -1:
        """False if there is none here. Only the first on a line can be an atom without brackets."""
        cdef int8_t kind = TRUE
        cdef Py_ssize_t first = self.filled
        cdef str value = None
        if self.peek() in "!?":
            kind = FALSE if self.peek() == "!" else UNKNOWN
            self.at += 1
        name = self.name()
        if name is None:
            return False
        if kind == TRUE and self.next_letter() == "=":
            self.at += 1
            if self.next_letter() == "{":
                return self.read_type(name)
            kind = VALUE
            value = name
            name = self.name()
        elif kind == TRUE and is_certain(name):
            kind = TRUE if name[0] == "1" else FALSE
            name = self.name()
        if name is None:
            return False
        if self.next_letter() == "(":
            if not self.read_arguments():
                return False
        elif not is_first or self.peek() != "\n" or kind == VALUE:
            return False
        if self.facts == len(self.kinds) or (kind == VALUE and not self.add_argument(value)):
            return False
        self.predicates[self.facts] = self.number(name)
        self.kinds[self.facts] = kind
        self.lines[self.facts] = self.line
        self.arities[self.facts] = self.filled - first
        self.facts += 1
        return True

    cdef Py_ssize_t read_all(self) except -1:
        cdef bint is_first = True
        while self.at < len(self.text):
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


def scan(str text, Py_ssize_t most_facts, Py_ssize_t most_arguments):
    """Read statements until the text ends, or until something is not one. Names are not checked.

    Parameters
    ----------
    text : str
        Without comments. Lines are counted from 1.
    most_facts, most_arguments : int
        The lengths of the arrays that are made. A statement that would pass one is taken for a bad one.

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
    scanner.numbers = {}
    scanner.types = []
    scanner.predicates = predicates
    scanner.kinds = kinds
    scanner.lines = lines
    scanner.arities = arities
    scanner.arguments = arguments
    bad_line = scanner.read_all()
    by_fact = [column[:scanner.facts] for column in (predicates, kinds, lines, arities)]
    return list(scanner.numbers), *by_fact, arguments[:scanner.filled], scanner.types, bad_line
