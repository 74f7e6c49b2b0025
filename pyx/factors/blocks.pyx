"""A network as each block of variables sees it, for Gibbs sampling."""

from libc.math cimport INFINITY, isinf
from libc.stdlib cimport free
from libc.string cimport memcpy

from prefcore._kernels.core.heaps cimport grown
from prefcore._kernels.core.runs cimport Run, must_stop, pulse_of
from prefcore._kernels.core.terms cimport index_by


cdef class Blocks:
    """labels : [variable that no gate defines], read: its block"""

    def __init__(self, Network network not None, const int[::1] labels, int count):
        cdef Layout* layout = &self.layout
        cdef const Factors* factors = &network.factors
        cdef Arena scratch = Arena()
        cdef int* owner = network.owners(scratch)
        cdef Py_ssize_t states, block, i
        self.arena = Arena()
        self.network = network
        layout.factors = factors
        layout.count = count
        layout.members = index_by(self.arena, &labels[0], labels.shape[0], count)
        layout.uses = index_by(self.arena, factors.variables, factors.starts[factors.count], factors.size)
        for i in range(factors.starts[factors.count]):
            layout.uses.item[i] = owner[layout.uses.item[i]]
        self.find_costs()
        self.choose_links()
        self.find_links(&layout.soft, False)
        self.find_links(&layout.hard, True)
        self.find_reach(self.arena, layout.members, count, False, &layout.gates, &layout.touched)
        for block in range(count):
            states = 1
            for i in range(layout.members.start[block], layout.members.start[block + 1]):
                states *= factors.sizes[layout.members.item[i]]
            layout.most_states = max(layout.most_states, states)
            self.table_reads += states * (2 + reads_of(factors, layout.touched, block))
            self.table_reads += (states + 1) * reads_of(factors, layout.gates, block)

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

    cdef int choose_links(self) except -1:
        """The tables on one or two Boolean variables, of which neither is a gate."""
        cdef Layout* layout = &self.layout
        cdef const Factors* factors = layout.factors
        cdef Py_ssize_t f, i
        cdef int v
        self.is_link = <unsigned char*> self.arena.zeros(factors.count, 1)
        layout.unlinked = <int*> self.arena.take(factors.count, sizeof(int))
        for f in range(factors.count):
            self.is_link[f] = factors.starts[f + 1] - factors.starts[f] <= 2
            for i in range(factors.starts[f], factors.starts[f + 1]):
                v = factors.variables[i]
                if v >= factors.size - factors.gates or factors.sizes[v] != 2:
                    self.is_link[f] = False
            if self.is_link[f]:
                continue
            self.table_reads += factors.starts[f + 1] - factors.starts[f]
            if f < factors.count - factors.gates:
                layout.unlinked[layout.unlinked_count] = f
                layout.unlinked_count += 1
        return 0

    cdef int find_links(self, Links* links, bint is_hard) except -1:
        cdef const Layout* layout = &self.layout
        cdef const Factors* factors = layout.factors
        cdef Py_ssize_t count = 0, f, i, k
        cdef double[4] costs
        cdef double step
        cdef int v, other, is_higher
        cdef bint leads
        links.start = <Py_ssize_t*> self.arena.zeros(factors.size + 1, sizeof(Py_ssize_t))
        links.middle = <Py_ssize_t*> self.arena.zeros(factors.size, sizeof(Py_ssize_t))
        links.item = <Link*> self.arena.take(factors.starts[factors.count], sizeof(Link))
        links.biases = <double*> self.arena.zeros(factors.size, sizeof(double))
        for v in range(factors.size):
            for is_higher in range(2):
                links.middle[v] = count
                for i in range(layout.uses.start[v], layout.uses.start[v + 1]):
                    f = layout.uses.item[i]
                    if not self.is_link[f]:
                        continue
                    leads = factors.variables[factors.starts[f]] == v
                    other = factors.variables[factors.starts[f + 1] - 1 if leads else factors.starts[f]]
                    if (other > v) != is_higher:
                        continue
                    for k in range(factors.entry_starts[f + 1] - factors.entry_starts[f]):
                        step = layout.costs[factors.entry_starts[f] + k]
                        costs[k] = step < 0 if is_hard else max(step, 0)
                        if step < 0:
                            self.layout.has_hard_links = True
                    links.constant += costs[0] if leads else 0
                    links.biases[v] += costs[2 if leads and other != v else 1] - costs[0]
                    step = costs[3] - costs[2] - costs[1] + costs[0] if other != v else 0
                    if step:
                        links.item[count] = Link(other, step)
                        count += 1
            links.start[v + 1] = count
        self.link_reads += 1.5 * count
        return 0

    cdef int find_reach(
        self, Arena arena, Index members, int count, bint always_links, Index* gates, Index* touched
    ) except -1:
        """For each set of members, the gates that it changes and the other factors that it then touches.

        Links are left out for a set of one, or else only if it `always_links`.
        """
        cdef const Layout* layout = &self.layout
        cdef const Factors* factors = layout.factors
        cdef Arena scratch = Arena()
        cdef int* seen_by = <int*> scratch.zeros(factors.count, sizeof(int))
        cdef int* changed = <int*> scratch.take(factors.size, sizeof(int))
        cdef int* gate_items = NULL
        cdef int* touched_items = NULL
        cdef Py_ssize_t gate_capacity = 0, capacity = 0, gate_count = 0, touched_count = 0, size, at, i, j
        cdef int group, f
        cdef bint has_links
        cdef Run run = Run(1, 0)  # only for Ctrl-C
        cdef Pulse pulse = pulse_of(&run.control)
        gates.start = <Py_ssize_t*> arena.zeros(count + 1, sizeof(Py_ssize_t))
        touched.start = <Py_ssize_t*> arena.zeros(count + 1, sizeof(Py_ssize_t))
        try:
            with nogil:
                for group in range(count):
                    size = members.start[group + 1] - members.start[group]
                    memcpy(changed, members.item + members.start[group], size * sizeof(int))
                    has_links = always_links or size == 1
                    at = 0
                    while at < size and not must_stop(&pulse, 100):
                        for i in range(layout.uses.start[changed[at]], layout.uses.start[changed[at] + 1]):
                            f = layout.uses.item[i]
                            if seen_by[f] == group + 1 or (has_links and self.is_link[f]) or is_idle(layout, f):
                                continue
                            seen_by[f] = group + 1
                            if f < factors.count - factors.gates:
                                if touched_count == capacity:
                                    touched_items = <int*> grown(touched_items, &capacity, sizeof(int))
                                touched_items[touched_count] = f
                                touched_count += 1
                                continue
                            if gate_count == gate_capacity:
                                gate_items = <int*> grown(gate_items, &gate_capacity, sizeof(int))
                            j = gate_count
                            while j > gates.start[group] and gate_items[j - 1] > f:
                                gate_items[j] = gate_items[j - 1]
                                j -= 1
                            gate_items[j] = f
                            gate_count += 1
                            changed[size] = factors.variables[factors.starts[f + 1] - 1]
                            size += 1
                        at += 1
                    gates.start[group + 1] = gate_count
                    touched.start[group + 1] = touched_count
            gates.item = copied(arena, gate_items, gate_count)
            touched.item = copied(arena, touched_items, touched_count)
        finally:
            free(gate_items)
            free(touched_items)
        return run.finish()


cdef class Move:
    def __init__(self, Blocks blocks not None):
        self.blocks = blocks
        self.layout = &blocks.layout
        self.arena = Arena()

    cdef void apply(self, int* x, double soft_scale, double hard_scale, Streams* streams, Pulse* pulse) noexcept nogil:
        pass

    cdef void apply_all(
        self, int* x, double soft_scale, double hard_scale, Streams* streams, Pulse* pulse
    ) noexcept nogil:
        self.apply(x, soft_scale, hard_scale, streams, pulse)
        if self.following is not None:
            self.following.apply_all(x, soft_scale, hard_scale, streams, pulse)


cdef inline bint is_idle(const Layout* layout, Py_ssize_t f) noexcept nogil:
    """Most gates have a table of zeros on them alone."""
    cdef const double* costs = layout.costs + layout.factors.entry_starts[f]
    return f < layout.factors.size and layout.factors.sizes[f] == 2 and not costs[0] and not costs[1]


cdef double reads_of(const Factors* factors, Index listed, Py_ssize_t row) noexcept:
    cdef double reads = 0
    cdef Py_ssize_t i
    for i in range(listed.start[row], listed.start[row + 1]):
        reads += factors.starts[listed.item[i] + 1] - factors.starts[listed.item[i]]
    return reads


cdef int* copied(Arena arena, const int* items, Py_ssize_t count) except NULL:
    cdef int* copy = <int*> arena.take(count, sizeof(int))
    if count:
        memcpy(copy, items, count * sizeof(int))
    return copy
