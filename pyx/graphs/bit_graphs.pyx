"""A model's pairs as bit sets."""

from libc.math cimport isinf

from prefcore._kernels.core.terms cimport Model, index_by

MAX_SIZE = 4096  # pricing and the closure grow with its square


cdef class BitGraph:
    def __init__(self, Terms terms not None, bint reverse):
        cdef const Model* model = &terms.model
        if model.size > MAX_SIZE or model.clauses:
            raise ValueError("the sparse kernel takes pairs over at most MAX_SIZE elements")
        self.terms, self.reverse, self.arena = terms, reverse, Arena()
        cdef int words = (model.size + 63) // 64, a, b
        cdef Py_ssize_t length = model.size * words, i
        cdef uint64_t* sets = <uint64_t*> self.arena.zeros(2 * length, sizeof(uint64_t))
        cdef int* rival = <int*> self.arena.take(model.pairs, sizeof(int))
        self.bits.size, self.bits.words = model.size, words
        self.bits.neighbours, self.bits.blockers = sets, sets + length
        self.bits.favourite = model.second if reverse else model.first
        for i in range(model.pairs):
            a, b = self.bits.favourite[i], model.first[i] if reverse else model.second[i]
            put(sets + a * words, b)
            put(sets + b * words, a)
            rival[i] = b
            if isinf(model.penalty[i]):
                rival[i] = -1
                put(sets + length + b * words, a)
        self.bits.rivals = index_by(self.arena, rival, model.pairs, model.size)
