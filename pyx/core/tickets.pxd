# Tasks that wait for each other within one parallel block, where they are too short for a barrier's sleep.
# A task may wait only for those that `next_task` dealt before it, so any number of threads gets through them.

from prefcore._kernels.core.runs cimport Pulse, must_stop


cdef extern from *:
    """
    #include <sched.h>
    #define pc_read_count(count) __atomic_load_n(count, __ATOMIC_ACQUIRE)
    """
    Py_ssize_t read_count "pc_read_count"(const Py_ssize_t* count) noexcept nogil
    int sched_yield() noexcept nogil


cdef inline bint wait_for(const Py_ssize_t* count, Py_ssize_t wanted, Pulse* pulse) noexcept nogil:
    """Until other threads have raised the count that far with atomic_add. False if the run has been stopped."""
    while read_count(count) < wanted and not must_stop(pulse, 1000):
        sched_yield()
    return not pulse.control.stop
