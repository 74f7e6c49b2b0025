from libc.stdint cimport int32_t, uint64_t

from prefcore._kernels.core.runs cimport Control
from prefcore._kernels.relational.balls cimport Ball


# A hash table from vectors of counts to balls, in the order in which they came. It starts as zeros but for its widths.
ctypedef struct States:
    int key_words  # of two counts each
    int ball_words  # 0 if only the keys are wanted
    Py_ssize_t count
    Py_ssize_t capacity
    uint64_t* entries  # a key, then its ball
    int32_t* slots  # twice the capacity; an entry's number plus 1


cdef Ball* weight_of(States* states, const int32_t* key, Control* control) noexcept nogil
cdef void clear(States* states, Control* control) noexcept nogil
cdef tuple as_arrays(const States* states, int columns)


cdef inline int32_t* key_at(const States* states, Py_ssize_t entry) noexcept nogil:
    return <int32_t*> (states.entries + entry * (states.key_words + states.ball_words))


cdef inline Ball* weight_at(const States* states, Py_ssize_t entry) noexcept nogil:
    return <Ball*> (states.entries + entry * (states.key_words + states.ball_words) + states.key_words)
