"""Split separated text, such as CSV, into rows and cells. Equal cells get one number, and none becomes an object."""

import numpy as np

from prefcore._kernels.ballots.distinct cimport Spans
from prefcore._kernels.core.runs cimport Pulse, Run, must_stop, pulse_of


ctypedef struct Cursor:
    const unsigned char* text  # ends in a line feed, which stops every scan
    Py_ssize_t size
    Py_ssize_t at
    int line
    unsigned char separator

ctypedef struct Cell:
    Py_ssize_t start  # of a quoted cell, at its opening quote
    Py_ssize_t end  # and before its closing one
    bint is_filled


cdef inline void skip_spaces(Cursor* cursor) noexcept nogil:
    while cursor.text[cursor.at] == c" " and cursor.separator != c" ":
        cursor.at += 1


cdef inline bint read_cell(Cursor* cursor, Cell* cell) noexcept nogil:
    """Move to the separator or line feed after the cell. False if a quote is not closed where the cell ends."""
    cdef const unsigned char* text = cursor.text
    cdef Py_ssize_t at
    skip_spaces(cursor)
    cell.start = at = cursor.at
    if text[at] != c'"':
        while text[at] != cursor.separator and text[at] != c"\n":
            at += 1
        cursor.at = at
        while at > cell.start and text[at - 1] <= c" ":
            at -= 1
        cell.end = at
        cell.is_filled = at > cell.start
        return True
    cell.is_filled = False
    at += 1
    while text[at] != c'"' or text[at + 1] == c'"':
        if at == cursor.size - 1:
            return False
        if text[at] == c"\n":
            cursor.line += 1
        elif text[at] > c" ":
            cell.is_filled = True
        at += 2 if text[at] == c'"' else 1
    cell.end = at
    cursor.at = at + 1
    skip_spaces(cursor)
    return text[cursor.at] == cursor.separator or text[cursor.at] == c"\n"


cdef inline bint starts_comment(const unsigned char* text, Cell* cell) noexcept nogil:
    cdef Py_ssize_t at = cell.start + 1 if text[cell.start] == c'"' else cell.start
    if cell.end - at < 2:
        return False
    return (text[at] == c"#" and text[at + 1] <= c" ") or (text[at] == c"/" and text[at + 1] == c"/")


def split_rows(
    const unsigned char[::1] text,
    unsigned char separator,
    const int[::1] slots,
    int[:, ::1] codes,
    int[::1] lines,
    int[::1] widths,
    unsigned char[::1] is_comment,
    Run run not None,
):
    """Read the rows that are not blank, until the text ends or the arrays are full.

    text is (bytes,), ends in a line feed, and is read. slots is (columns,), and is read: column c goes to
    codes[slots[c]], unless that is negative or c is past the end. codes is (slots, rows), comes as zeros, and is
    written: 0 for an empty cell, and k + 1 for the kth distinct one. lines, widths and is_comment are (rows,), and are
    written. A row's width is up to its last cell that is not empty.

    Returns the number of rows; the bounds in the text of the distinct cells, as (distinct, 2), where a quoted cell has
    its opening quote alone; and the line of a row with a quote that is not closed, or 0.
    """
    if text.shape[0] == 0 or text[text.shape[0] - 1] != c"\n":
        raise ValueError("the text must end in a line feed")
    cdef Spans spans = Spans(text, min(codes.shape[0] * codes.shape[1], text.shape[0]))
    cdef Cursor cursor = Cursor(&text[0], text.shape[0], 0, 1, separator)
    cdef Pulse pulse = pulse_of(&run.control)
    cdef Cell cell
    cdef Py_ssize_t row = 0
    cdef Py_ssize_t row_start
    cdef int column
    cdef int broken_line = 0
    with nogil:
        while cursor.at < cursor.size and row < lines.shape[0]:
            row_start = cursor.at
            lines[row] = cursor.line
            widths[row] = 0
            column = 0
            while True:
                if not read_cell(&cursor, &cell):
                    broken_line = lines[row]
                    break
                if column == 0:
                    is_comment[row] = starts_comment(cursor.text, &cell)
                if cell.is_filled:
                    widths[row] = column + 1
                    if column < slots.shape[0] and slots[column] >= 0:
                        codes[slots[column], row] = spans.number(cell.start, cell.end) + 1
                column += 1
                cursor.at += 1
                if cursor.text[cursor.at - 1] == c"\n":
                    break
            if broken_line or must_stop(&pulse, cursor.at - row_start):
                break
            cursor.line += 1
            if widths[row]:
                row += 1
    run.finish()
    return row, np.asarray(spans.bounds)[:spans.count], broken_line
