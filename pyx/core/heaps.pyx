"""A priority queue of vertices."""

from libc.stdlib cimport free, realloc


cdef void* grown(void* items, Py_ssize_t* capacity, size_t item_size) except NULL nogil:
    if capacity[0] >= 1 << 29:
        with gil:
            raise MemoryError
    items = realloc(items, (2 * capacity[0] + 64) * item_size)
    if items == NULL:
        with gil:
            raise MemoryError
    capacity[0] = 2 * capacity[0] + 64
    return items


cdef class Queue:
    """A binary heap, lowest priority first. Pushing a vertex again outdates its earlier entry."""

    def __cinit__(self, int size):
        self.arena = Arena()
        self.latest = <uint64_t*> self.arena.zeros(size, sizeof(uint64_t))

    def __dealloc__(self):
        free(self.heap)

    cdef int push(self, int vertex, uint64_t priority) except -1 nogil:
        cdef Py_ssize_t at = self.count
        if self.count == self.capacity:
            self.heap = <Candidate*> grown(self.heap, &self.capacity, sizeof(Candidate))
        while at > 0 and self.heap[(at - 1) >> 1].priority > priority:
            self.heap[at] = self.heap[(at - 1) >> 1]
            at = (at - 1) >> 1
        self.heap[at] = Candidate(priority, vertex)
        self.latest[vertex] = priority
        self.count += 1
        return 0

    cdef int pop(self) noexcept nogil:
        """-1 once empty."""
        cdef Candidate top, moved
        cdef Py_ssize_t at, child
        while self.count:
            self.count -= 1
            top, moved, at = self.heap[0], self.heap[self.count], 0
            while 2 * at + 1 < self.count:
                child = 2 * at + 1
                child += child + 1 < self.count and self.heap[child + 1].priority < self.heap[child].priority
                if self.heap[child].priority >= moved.priority:
                    break
                self.heap[at], at = self.heap[child], child
            self.heap[at] = moved
            if self.latest[top.vertex] == top.priority:
                self.latest[top.vertex] = 0
                return top.vertex
        return -1
