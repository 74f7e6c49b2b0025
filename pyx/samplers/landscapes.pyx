"""An ordering model as each element sees it, for the samplers that move one element at a time."""

from libc.math cimport isinf

from prefcore._kernels.core.terms cimport Index, index_by


cpdef bint is_dense(double size, double links, Py_ssize_t clauses) noexcept:
    return not clauses and links > size * (12 + 0.38 * size)


cdef class Landscape:
    """Pairs that are fixed keep their penalty all along the path. The hard ones among them are limits."""

    def __init__(self, Terms terms not None, const unsigned char[::1] is_fixed):
        self.arena, self.owners = Arena(), (terms, is_fixed)
        self.terrain.model = &terms.model
        self.terrain.is_fixed = &is_fixed[0] if terms.model.pairs else NULL
        self.list_pairs()
        self.list_crossings()
        links = self.terrain.link_start[terms.model.size]
        self.terrain.is_dense = is_dense(terms.model.size, links, terms.model.clauses)
        if self.terrain.is_dense:
            self.terrain.most_breaks = terms.model.size

    cdef int list_pairs(self) except -1:
        cdef Terrain* terrain = &self.terrain
        cdef const Model* model = terrain.model
        cdef Arena scratch = Arena()
        cdef Py_ssize_t i, end, ends = 2 * model.pairs
        cdef int* limited = <int*> scratch.take(ends, sizeof(int))
        cdef int* linked = <int*> scratch.take(ends, sizeof(int))
        cdef bint is_limit
        for i in range(model.pairs):
            is_limit = terrain.is_fixed[i] and isinf(model.penalty[i])
            limited[2 * i], limited[2 * i + 1] = 2 * model.first[i] + 1, 2 * model.second[i]
            linked[2 * i], linked[2 * i + 1] = model.first[i], model.second[i]
            for end in range(2 * i, 2 * i + 2):
                (linked if is_limit else limited)[end] = -1
        cdef Index rows = index_by(self.arena, limited, ends, 2 * model.size)
        terrain.limit_start, terrain.limits = rows.start, rows.item
        for i in range(rows.start[2 * model.size]):
            rows.item[i] = (model.first if rows.item[i] & 1 else model.second)[rows.item[i] >> 1]
        rows = index_by(self.arena, linked, ends, model.size)
        terrain.link_start, terrain.links = rows.start, <Link*> self.arena.take(rows.start[model.size], sizeof(Link))
        for end in range(rows.start[model.size]):
            i = rows.item[end] >> 1
            terrain.links[end].other = model.first[i] if rows.item[end] & 1 else model.second[i]
            terrain.links[end].kind = FIXED if terrain.is_fixed[i] else HARD if isinf(model.penalty[i]) else SOFT
            terrain.links[end].step = 1 if isinf(model.penalty[i]) else model.penalty[i]
            terrain.links[end].step *= -1 if rows.item[end] & 1 else 1
        return 0

    cdef int list_crossings(self) except -1:
        cdef Terrain* terrain = &self.terrain
        cdef const Model* model = terrain.model
        cdef Arena scratch = Arena()
        cdef Py_ssize_t tests = model.test_start[model.clauses] if model.clauses else 0, i, j, count = 0
        cdef int* owner = <int*> scratch.take(2 * tests, sizeof(int))
        cdef int* clause_of = <int*> scratch.take(tests, sizeof(int))
        cdef Py_ssize_t* listed_at = <Py_ssize_t*> scratch.zeros(model.size, sizeof(Py_ssize_t))
        cdef int v, other, clause
        for clause in range(model.clauses):
            terrain.most_tests = max(terrain.most_tests, model.test_start[clause + 1] - model.test_start[clause])
            for i in range(model.test_start[clause], model.test_start[clause + 1]):
                owner[2 * i], owner[2 * i + 1], clause_of[i] = model.tests[i].first, model.tests[i].second, clause
        cdef Index rows = index_by(scratch, owner, 2 * tests, model.size)
        terrain.crossing_start = <Py_ssize_t*> self.arena.zeros(model.size + 1, sizeof(Py_ssize_t))
        terrain.crossings = <Crossing*> self.arena.take(2 * tests, sizeof(Crossing))
        for v in range(model.size):
            for j in range(rows.start[v], rows.start[v + 1]):
                other, clause = owner[rows.item[j] ^ 1], clause_of[rows.item[j] >> 1]
                # A clause that compares two elements twice has one crossing for them.
                i = listed_at[other]
                if i <= terrain.crossing_start[v] or terrain.crossings[i - 1].clause != clause:
                    terrain.crossings[count] = Crossing(other, clause)
                    count += 1
                    listed_at[other] = count
            terrain.crossing_start[v + 1] = count
            i = count - terrain.crossing_start[v] + terrain.link_start[v + 1] - terrain.link_start[v]
            terrain.most_breaks = max(terrain.most_breaks, i)
        return 0
