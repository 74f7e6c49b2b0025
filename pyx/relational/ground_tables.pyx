"""Ground formulas as tables of outcomes, with no weights, and the counts of their features in given worlds."""

import numpy as np

from cython.parallel cimport parallel

from prefcore._kernels.core.lanes cimport LANES
from prefcore._kernels.core.machine cimport dispatched
from prefcore._kernels.core.runs cimport Control, Pulse, Run, must_stop, next_task, pulse_of

LANE_COUNT = LANES

cdef Py_ssize_t THREADED_READS = 1 << 16


cdef class GroundTables:
    """The arrays of `Tables` in ground_tables.pxd. All are only read.

    sizes is [variable]; starts is [table + 1]; pattern_starts and firsts are [table]; features and is_forbidden are
    [outcome].
    """

    def __init__(
        self,
        const int[::1] sizes,
        const Py_ssize_t[::1] starts,
        const int[::1] variables,
        const Py_ssize_t[::1] pattern_starts,
        const int[::1] patterns,
        const int[::1] firsts,
        int gates,
        const int[::1] features,
        const unsigned char[::1] is_forbidden,
        int feature_count,
    ):
        self.arrays = sizes, starts, variables, pattern_starts, patterns, firsts, features, is_forbidden
        self.tables.size = sizes.shape[0]
        self.tables.gates = gates
        self.tables.feature_count = feature_count
        self.tables.count = firsts.shape[0]
        self.tables.starts = &starts[0]
        if self.tables.count:
            self.tables.sizes = &sizes[0]
            self.tables.variables = &variables[0]
            self.tables.pattern_starts = &pattern_starts[0]
            self.tables.patterns = &patterns[0]
            self.tables.firsts = &firsts[0]
            self.tables.features = &features[0]
            self.tables.is_forbidden = &is_forbidden[0]

    def count(self, const int[:, :, ::1] states, Run run not None):
        """How often each feature occurs, as [state, feature, lane].

        states is [state, variable, LANE_COUNT], with the gates up to date. It is only read.
        """
        cdef Py_ssize_t total = states.shape[0], state = 0
        result = np.zeros((total, self.tables.feature_count, LANES), np.int32)
        if not result.size or not self.tables.count:
            return result
        cdef int[:, :, ::1] counts = result
        cdef Control* control = &run.control
        cdef bint is_long = total * self.tables.starts[self.tables.count] > THREADED_READS
        with nogil, parallel(num_threads=control.threads if is_long else 1):
            state = next_task(control, total)
            while state >= 0:
                count_state(&self.tables, &states[state, 0, 0], &counts[state, 0, 0], control)
                state = next_task(control, total)
        run.finish()
        return result


cdef dispatched count_state(const Tables* tables, const int* state, int* counts, Control* control) noexcept nogil:
    cdef Pulse pulse = pulse_of(control)
    cdef int[LANES] entries, outcomes
    cdef const int* values
    cdef const int* pattern
    cdef int* own
    cdef Py_ssize_t table, i, lane
    cdef int size, feature, first, highest
    for table in range(tables.count - tables.gates):
        if must_stop(&pulse, LANES):
            return
        for lane in range(LANES):
            entries[lane] = 0
        for i in range(tables.starts[table], tables.starts[table + 1]):
            values = state + <Py_ssize_t> tables.variables[i] * LANES
            size = tables.sizes[tables.variables[i]]
            for lane in range(LANES):
                entries[lane] = entries[lane] * size + values[lane]
        pattern = tables.patterns + tables.pattern_starts[table]
        first = tables.firsts[table]
        highest = 0
        for lane in range(LANES):
            outcomes[lane] = pattern[entries[lane]]
            highest |= outcomes[lane]
        if highest <= 1 and tables.features[first] < 0:  # a formula, which counts where it holds
            feature = tables.features[first + 1]
            if feature >= 0:
                own = counts + <Py_ssize_t> feature * LANES
                for lane in range(LANES):
                    own[lane] += outcomes[lane]
            continue
        for lane in range(LANES):
            feature = tables.features[first + outcomes[lane]]
            if feature >= 0:
                counts[<Py_ssize_t> feature * LANES + lane] += 1
