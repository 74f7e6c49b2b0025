"""A network as each block of variables sees it, for Gibbs sampling."""

from libc.math cimport INFINITY, isinf
from libc.stdlib cimport free

from prefcore._kernels.core.heaps cimport grown
from prefcore._kernels.core.runs cimport Pulse, Run, must_stop, pulse_of
from prefcore._kernels.core.terms cimport index_by


cdef class Blocks:
    """labels[v] is the block of each variable that no gate defines."""

    def __init__(self, Network network not None, const int[::1] labels, int count):
        self.arena, self.network = Arena(), network
        self.layout.factors, self.layout.count = &network.factors, count
        self.layout.members = index_by(self.arena, &labels[0], labels.shape[0], count)
        self.find_costs()
        self.find_reach()

    def __dealloc__(self):
        free(self.layout.gates.item)
        free(self.layout.touched.item)

    cdef int find_costs(self) except -1:
        cdef const Factors* factors = self.layout.factors
        cdef Py_ssize_t f, i
        cdef double top
        self.layout.costs = <double*> self.arena.take(factors.entry_starts[factors.count], sizeof(double))
        for f in range(factors.count):
            top = -INFINITY
            for i in range(factors.entry_starts[f], factors.entry_starts[f + 1]):
                top = max(top, factors.logs[i])
            for i in range(factors.entry_starts[f], factors.entry_starts[f + 1]):
                self.layout.costs[i] = -1 if isinf(factors.logs[i]) else top - factors.logs[i]
            self.best_total += top
        return 0

    cdef int find_reach(self) except -1:
        cdef Layout* layout = &self.layout
        cdef const Factors* factors = layout.factors
        cdef Arena scratch = Arena()
        cdef int* owner = self.network.owners(scratch)
        cdef Index uses = index_by(scratch, factors.variables, factors.starts[factors.count], factors.size)
        cdef int* seen_by = <int*> scratch.zeros(factors.count, sizeof(int))
        cdef int* changed = <int*> scratch.take(factors.size, sizeof(int))
        cdef Py_ssize_t gate_capacity = 0, capacity = 0, gates = 0, touched = 0, count, states, at, i, j
        cdef Py_ssize_t first_gate = factors.count - factors.gates, reads
        cdef int block, f
        cdef Run run = Run(1, 0)  # only for Ctrl-C
        cdef Pulse pulse = pulse_of(&run.control)
        layout.gates.start = <Py_ssize_t*> self.arena.zeros(layout.count + 1, sizeof(Py_ssize_t))
        layout.touched.start = <Py_ssize_t*> self.arena.zeros(layout.count + 1, sizeof(Py_ssize_t))
        layout.link_start = <Py_ssize_t*> self.arena.zeros(layout.count + 1, sizeof(Py_ssize_t))
        layout.links = <Link*> self.arena.take(factors.starts[factors.count], sizeof(Link))
        layout.biases = <double*> self.arena.zeros(layout.count, sizeof(double))
        with nogil:
            for block in range(layout.count):
                count, states, at, reads, layout.link_start[block + 1] = 0, 1, 0, 2, layout.link_start[block]
                for i in range(layout.members.start[block], layout.members.start[block + 1]):
                    changed[count], count = layout.members.item[i], count + 1
                    states *= factors.sizes[layout.members.item[i]]
                while at < count:
                    for i in range(uses.start[changed[at]], uses.start[changed[at] + 1]):
                        f = owner[uses.item[i]]
                        if seen_by[f] == block + 1:
                            continue
                        seen_by[f] = block + 1
                        if at == 0 and self.take_as_link(block, f):
                            self.work += 0.5
                            continue
                        reads += factors.starts[f + 1] - factors.starts[f]
                        if f < first_gate:
                            if touched == capacity:
                                layout.touched.item = <int*> grown(layout.touched.item, &capacity, sizeof(int))
                            layout.touched.item[touched], touched = f, touched + 1
                            continue
                        if gates == gate_capacity:
                            layout.gates.item = <int*> grown(layout.gates.item, &gate_capacity, sizeof(int))
                        j = gates
                        while j > layout.gates.start[block] and layout.gates.item[j - 1] > f:
                            layout.gates.item[j], j = layout.gates.item[j - 1], j - 1
                        layout.gates.item[j], gates = f, gates + 1
                        changed[count], count = factors.variables[factors.starts[f + 1] - 1], count + 1
                    at += 1
                layout.gates.start[block + 1], layout.touched.start[block + 1] = gates, touched
                layout.most_states, self.work = max(layout.most_states, states), self.work + <double> states * reads
                if must_stop(&pulse, 10 * reads):
                    break
        return run.finish()

    cdef bint take_as_link(self, int block, int f) noexcept nogil:
        cdef Layout* layout = &self.layout
        cdef const Factors* factors = layout.factors
        cdef const int* scope = factors.variables + factors.starts[f]
        cdef const double* costs = layout.costs + factors.entry_starts[f]
        cdef Py_ssize_t rank = factors.starts[f + 1] - factors.starts[f], first = layout.members.start[block], i
        if rank > 2 or layout.members.start[block + 1] > first + 1:
            return False
        cdef int own = layout.members.item[first], other = scope[rank - 1] if scope[0] == own else scope[0]
        if other >= factors.size - factors.gates or factors.sizes[own] != 2 or factors.sizes[other] != 2:
            return False
        for i in range(2 * rank):
            if costs[i] < 0:
                return False
        layout.biases[block] += costs[1 + (rank == 2 and scope[0] == own)] - costs[0]
        if rank == 2:
            layout.links[layout.link_start[block + 1]] = Link(other, costs[3] - costs[2] - costs[1] + costs[0])
            layout.link_start[block + 1] += 1
        return True
