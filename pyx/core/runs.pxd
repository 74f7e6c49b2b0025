from libc.stdlib cimport free

from prefcore._kernels.core.machine cimport aligned_memory, thread_number


cdef enum Stop:
    RUNNING
    INTERRUPTED
    OVER_BUDGET
    OUT_OF_MEMORY

# What a kernel sees of its Run. Other threads than the caller touch only `stop` and `tasks_taken`.
ctypedef struct Control:
    int threads
    int stop
    Py_ssize_t tasks_taken
    double fraction_done
    double memory_limit
    double memory_held
    double next_poll
    void* run

# One thread's countdown to its next look at the Control.
ctypedef struct Pulse:
    Control* control
    long long credit
    bint leads


cdef class Run:
    cdef Control control
    cdef object report
    cdef object error
    cdef int finish(self) except -1


cdef class Arena:
    cdef void** blocks
    cdef Py_ssize_t count
    cdef void* take(self, Py_ssize_t count, size_t item_size) except NULL
    cdef void* zeros(self, Py_ssize_t count, size_t item_size) except NULL


cdef void poll(Control* control) noexcept nogil
cdef Py_ssize_t next_task(Control* control, Py_ssize_t count) noexcept nogil


cdef inline Pulse pulse_of(Control* control) noexcept nogil:
    """Inside a parallel loop, only thread 0 may call into Python."""
    cdef Pulse pulse
    pulse.control = control
    pulse.credit = 0
    pulse.leads = thread_number() == 0
    return pulse


cdef inline bint must_stop(Pulse* pulse, long long work) noexcept nogil:
    """Count `work` inner-loop steps, and now and then look for Ctrl-C."""
    pulse.credit -= work
    if pulse.credit >= 0:
        return False
    if pulse.leads:
        poll(pulse.control)
    if pulse.control.stop:
        return True
    pulse.credit = 1 << 18
    return False


cdef inline bint charge(Control* control, double size) noexcept nogil:
    """Count bytes against the limit. False, with `stop` set, past it. A double cannot wrap."""
    if not control.stop:
        control.memory_held += size
        if control.memory_held > control.memory_limit:
            control.stop = OVER_BUDGET
    return not control.stop


cdef inline void* reserve(Control* control, double size) noexcept nogil:
    """Memory that is charged, or NULL with `stop` set."""
    cdef void* memory
    if not charge(control, size):
        return NULL
    memory = aligned_memory(<size_t> size)
    if memory == NULL:
        control.stop = OUT_OF_MEMORY
    return memory


cdef inline void release(Control* control, void* memory, double size) noexcept nogil:
    if memory != NULL:
        free(memory)
        control.memory_held -= size
