# Arrays that grow at the end, within a Run's memory limit. Their owner starts them at zero, and frees `item`.

from libc.stdlib cimport realloc

from prefcore._kernels.core.runs cimport OUT_OF_MEMORY, Control, charge


ctypedef struct IntPile:
    int* item
    Py_ssize_t count
    Py_ssize_t capacity

ctypedef struct OffsetPile:
    Py_ssize_t* item
    Py_ssize_t count
    Py_ssize_t capacity

ctypedef struct RealPile:
    double* item
    Py_ssize_t count
    Py_ssize_t capacity


cdef inline bint make_room(
    Control* control, void* items, Py_ssize_t* capacity, Py_ssize_t needed, size_t item_size
) noexcept nogil:
    """`items` is the address of the array's pointer. False, with `stop` set, if there is no room for `needed`."""
    if needed <= capacity[0]:
        return True
    cdef Py_ssize_t larger = needed + needed // 2 + 64
    if not charge(control, <double> (larger - capacity[0]) * item_size):
        return False
    cdef void* moved = realloc((<void**> items)[0], larger * item_size)
    if moved == NULL:
        control.stop = OUT_OF_MEMORY
        return False
    (<void**> items)[0] = moved
    capacity[0] = larger
    return True


cdef inline void push_int(Control* control, IntPile* pile, int value) noexcept nogil:
    """Like the next two, it drops the value and sets `stop` if there is no room."""
    if make_room(control, &pile.item, &pile.capacity, pile.count + 1, sizeof(int)):
        pile.item[pile.count] = value
        pile.count += 1


cdef inline void push_offset(Control* control, OffsetPile* pile, Py_ssize_t value) noexcept nogil:
    if make_room(control, &pile.item, &pile.capacity, pile.count + 1, sizeof(Py_ssize_t)):
        pile.item[pile.count] = value
        pile.count += 1


cdef inline void push_real(Control* control, RealPile* pile, double value) noexcept nogil:
    if make_room(control, &pile.item, &pile.capacity, pile.count + 1, sizeof(double)):
        pile.item[pile.count] = value
        pile.count += 1


cdef inline object array_from(const void* items, Py_ssize_t count, object kind):
    """A copy, as a NumPy array of this type."""
    import numpy as np

    if not count:
        return np.empty(0, kind)
    return np.frombuffer(<const unsigned char[:count * np.dtype(kind).itemsize]> items, kind).copy()
