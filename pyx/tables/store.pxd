# A counting table keeps `width` elements and has absorbed others. It has one entry for each partial
# permutation: an order of the kept elements, and counts c[1] <= ... <= c[width] of the absorbed elements
# ahead of each. The entries of one order form a block, at sum over i of C(c[i] + i - 1, i): the
# combinatorial number system. So c[1] runs along a row, and the entries that share c[i:] are contiguous.
# An order of weight zero has no block.

from prefcore._kernels.core.semirings cimport Residue, Wide, shifted, widened
from prefcore._kernels.core.runs cimport Control
from prefcore._kernels.core.terms cimport Closure, Model, must_precede


cdef enum:
    MAX_BAG = 11  # the most elements that a table keeps

ctypedef struct Table:
    int width
    int absorbed
    int scope[MAX_BAG]  # ascending
    Py_ssize_t orders
    Py_ssize_t blocks
    int* block_of  # by the order's lexicographic rank; -1 for none
    int* order_of  # by block
    Py_ssize_t block_entries
    void* entries
    bint is_wide  # also for residues, which are as large
    double shift  # a weight is its entry times 2 ** shift; doubles are centred between the bounds
    double low  # every weight but zero is between 2 ** low and 2 ** high
    double high
    int age  # steps since the bounds were measured

ctypedef struct Workspace:
    const Model* model
    Control* control
    Closure closure
    const Py_ssize_t* offset[MAX_BAG + 1]  # offset[i][c] = C(c + i - 1, i): entries with i counts below c
    const Wide* factorial
    const Wide* inverse_factorial
    long long modulus  # 0 unless the entries are residues
    const Residue* residue_factorial
    const Residue* residue_inverse_factorial
    int* position  # scratch, by element


cdef bint open_table(Workspace* space, Table* table, const int* scope, int width, int absorbed) noexcept nogil
cdef bint fill_table(Workspace* space, Table* table, bint is_wide, double low, double high) noexcept nogil
cdef void close_table(Workspace* space, Table* table) noexcept nogil
cdef bint align_entries(Workspace* space, Table* a, Table* b, double growth) noexcept nogil


cdef inline void add_block(Table* table, Py_ssize_t rank) noexcept nogil:
    table.block_of[rank], table.order_of[table.blocks] = table.blocks, rank
    table.blocks += 1


cdef inline Wide weight_at(const Table* table, Py_ssize_t at) noexcept nogil:
    if table.is_wide:
        return (<const Wide*> table.entries)[at]
    return shifted(widened((<const double*> table.entries)[at]), table.shift)


cdef inline Py_ssize_t entry_count(const Workspace* space, int width, int absorbed) noexcept nogil:
    return space.offset[width][absorbed + 1]


cdef inline size_t entry_size(bint is_wide) noexcept nogil:
    return sizeof(Wide) if is_wide else sizeof(double)


cdef inline int threads_for(const Workspace* space, double work) noexcept nogil:
    return space.control.threads if work > 6000 else 1


cdef inline int index_of(const int* elements, int count, int element) noexcept nogil:
    cdef int i
    for i in range(count):
        if elements[i] == element:
            return i
    return -1


cdef inline int without(int* target, const int* elements, int count, int element) noexcept nogil:
    """Copy all but `element`, in place or not, and return how many."""
    cdef int i, kept = 0
    for i in range(count):
        if elements[i] != element:
            target[kept] = elements[i]
            kept += 1
    return kept


cdef inline void insert_sorted(int* elements, int count, int element) noexcept nogil:
    while count > 0 and elements[count - 1] > element:
        elements[count] = elements[count - 1]
        count -= 1
    elements[count] = element


cdef inline Py_ssize_t rank_order(const int* order, int width) noexcept nogil:
    cdef Py_ssize_t rank = 0
    cdef int i, j
    for i in range(width):
        rank *= width - i
        for j in range(i + 1, width):
            rank += order[j] < order[i]
    return rank


cdef inline void unrank_order(int* order, const Table* table, unsigned rank) noexcept nogil:
    cdef int i, j
    for i in range(table.width - 1, -1, -1):
        order[i] = rank % <unsigned> (table.width - i)
        rank //= <unsigned> (table.width - i)
        for j in range(i + 1, table.width):
            order[j] += order[j] >= order[i]
    for i in range(table.width):
        order[i] = table.scope[order[i]]


cdef inline bint is_possible(const Workspace* space, const int* order, int width) noexcept nogil:
    cdef int i, j
    if space.closure.rows != NULL:
        for i in range(width):
            for j in range(i):
                if must_precede(&space.closure, order[i], order[j]):
                    return False
    return True


cdef inline void first_counts(int* counts, int width, int absorbed) noexcept nogil:
    """Start at entry 0. counts[0] and counts[width + 1] are the two ends."""
    cdef int i
    for i in range(width + 1):
        counts[i] = 0
    counts[width + 1] = absorbed


cdef inline bint next_counts(int* counts, int lowest, int highest) noexcept nogil:
    """Step counts[lowest:highest + 1] on in memory order. False after the last."""
    cdef int i
    for i in range(lowest, highest + 1):
        if counts[i] < counts[i + 1]:
            counts[i] += 1
            return True
        counts[i] = 0
    return False


cdef inline Py_ssize_t row_start(const Workspace* space, const int* counts, int width) noexcept nogil:
    cdef Py_ssize_t start = 0
    cdef int i
    for i in range(2, width + 1):
        start += space.offset[i][counts[i]]
    return start
