from prefcore._kernels.core.runs cimport Arena, Pulse, Run
from prefcore._kernels.core.terms cimport Index
from prefcore._kernels.ratings.matches cimport Matches, Odds, ShortOdds
from prefcore._kernels.ratings.races cimport Races


ctypedef struct Results:
    Py_ssize_t size
    Matches matches
    Races races
    Index matches_of  # each element's, once `index_by_element` has run
    Index races_of
    double* worths  # these and the odds are those of the state that was last set
    double* inverses
    Odds* odds
    double extent  # no strength is larger in size
    double log_tilt
    float* short_worths
    float* short_inverses
    float* short_slopes
    float* short_scratch
    ShortOdds* short_odds
    Pulse pulse


cdef class Likelihood:
    cdef Results results
    cdef Arena arena
    cdef Run run
    cdef object owners
    cdef int find_runs(self) except -1
    cdef int index_by_element(self) except -1
    cdef void set_state(self, const double* state) noexcept nogil
    cdef void set_strength(self, Py_ssize_t v, const double* strength) noexcept nogil
    cdef void find_logs(self, const double* state, double* logs) noexcept nogil
    cdef void find_logs_of(self, Py_ssize_t v, double* logs) noexcept nogil
    cdef void find_slopes(self, const double* state, double* slopes) noexcept nogil
