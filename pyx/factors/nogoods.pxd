from prefcore._kernels.core.runs cimport Arena
from prefcore._kernels.core.terms cimport Index
from prefcore._kernels.factors.networks cimport Factors, Network


# A slot is one value of one variable. Literal 2 * slot says that the variable has it, and 2 * slot + 1 denies that.
# Nogood n costs costs[n] in a world where all of literals[starts[n]:starts[n + 1]] hold; infinite is hard.
# Its literals are on different variables, and those on Boolean variables are even.
ctypedef struct Penalties:
    const Factors* factors
    Py_ssize_t slots
    Py_ssize_t count
    Py_ssize_t first_of_gates  # the nogoods from here on define the gates
    const Py_ssize_t* starts
    const int* literals
    const double* costs
    const Py_ssize_t* entries  # for each nogood, the network's entry that it tracks, or -1
    const double* slot_costs
    const int* variable_of  # each slot


cdef class Nogoods:
    cdef Penalties penalties
    cdef Network network
    cdef readonly object starts, literals, costs, entries, slot_costs, variable_of
    cdef readonly double log_top
    cdef readonly Py_ssize_t first_of_gates
    cdef Index occurrences(self, Arena arena, Py_ssize_t count) except *
