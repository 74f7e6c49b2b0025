from prefcore._kernels.factors.message_rules cimport View
from prefcore._kernels.factors.networks cimport Factors


# A mild factor on two Boolean variables, less what it says of each alone: exp(J) where both are true, and 1 elsewhere.
ctypedef struct Pair:
    int[2] ends
    double coupling
    double[2] messages  # to each end

# A Boolean variable's field has its own number. Those of the others follow them all.
ctypedef struct State:
    const Factors* factors
    double floor  # stands for log(0)
    Py_ssize_t field_count
    const Py_ssize_t* field_start
    double* fields  # the sum of a variable's own table and of all the messages to it
    double* own_fields  # the same with no messages
    double* pins  # added to the fields of an observed variable
    bint has_pins

    Py_ssize_t pair_count
    Pair* pairs  # by tile
    const int* pair_factors
    int groups  # of variables, a power of two
    const Py_ssize_t* tile_start  # tile (g ^ h) * groups + min(g, h) has the pairs that join groups g and h

    Py_ssize_t other_count
    const int* others  # the remaining factors on two or more variables
    const Py_ssize_t* message_start  # for each of those
    double* messages
    int lanes  # how many ranges of them are swept side by side
    int max_rank
    Py_ssize_t scratch_size  # for any of them, or for a variable's beliefs


cdef inline View view_of(const State* state, int v, const double* shifts) noexcept nogil:
    return View(state.fields + state.field_start[v], shifts + state.field_start[v])


cdef inline void view_scope(const State* state, Py_ssize_t f, const double* shifts, View* views) noexcept nogil:
    cdef const Factors* factors = state.factors
    cdef Py_ssize_t k
    for k in range(factors.starts[f + 1] - factors.starts[f]):
        views[k] = view_of(state, factors.variables[factors.starts[f] + k], shifts)


cdef inline void write_pins(const State* state, int v, int value, double* pins) noexcept nogil:
    """Far stronger than anything that the factors can say."""
    cdef int other
    for other in range(1, state.factors.sizes[v]):
        pins[other - 1] = state.floor * (-1e9 if other == value else 1e9)
