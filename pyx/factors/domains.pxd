# The values that a search still allows, with unit propagation over nogoods and a trail to undo it.

from libc.math cimport INFINITY

from prefcore._kernels.core.terms cimport Index
from prefcore._kernels.factors.nogoods cimport Penalties


ctypedef struct Status:
    int open  # how many of its literals do not hold yet
    int open_sum  # of those literals, by exclusive or
    int failed  # how many can no longer hold
    int visit  # for the walk that finds components

ctypedef struct Domains:
    const Penalties* penalties
    Index occurrences
    Status* statuses  # for each nogood
    unsigned char* is_possible  # for each slot
    int* left  # for each variable, how many slots are possible
    int* left_sum  # of those slots, by exclusive or
    int* trail  # the slots that were removed, in order
    Py_ssize_t removed
    int* doomed  # literals that must fail
    Py_ssize_t doomed_count
    bint has_conflict
    # Since the last decision: the costs that became certain, and the entries that did.
    double cost
    int* entries
    Py_ssize_t entry_count
    long long work


cdef inline void count_failure(Domains* domains, int literal, int step) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(domains.occurrences.start[literal], domains.occurrences.start[literal + 1]):
        domains.statuses[domains.occurrences.item[i]].failed += step
    domains.work += 1 + domains.occurrences.start[literal + 1] - domains.occurrences.start[literal]


cdef inline void note_holding(Domains* domains, int literal) noexcept nogil:
    cdef const Penalties* penalties = domains.penalties
    cdef Status* status
    cdef Py_ssize_t i, n
    for i in range(domains.occurrences.start[literal], domains.occurrences.start[literal + 1]):
        n = domains.occurrences.item[i]
        status = &domains.statuses[n]
        status.open -= 1
        status.open_sum ^= literal
        if status.failed or status.open > 1:
            continue
        if penalties.costs[n] < INFINITY:
            if not status.open:
                note_certain(domains, penalties.entries[n], penalties.costs[n])
        elif status.open:
            domains.doomed[domains.doomed_count] = status.open_sum
            domains.doomed_count += 1
        else:
            domains.has_conflict = True
    domains.work += 1 + 2 * (domains.occurrences.start[literal + 1] - domains.occurrences.start[literal])


cdef inline void forget_holding(Domains* domains, int literal) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(domains.occurrences.start[literal], domains.occurrences.start[literal + 1]):
        domains.statuses[domains.occurrences.item[i]].open += 1
        domains.statuses[domains.occurrences.item[i]].open_sum ^= literal


cdef inline void note_certain(Domains* domains, Py_ssize_t entry, double cost) noexcept nogil:
    domains.cost += cost
    if entry >= 0:
        domains.entries[domains.entry_count] = entry
        domains.entry_count += 1


cdef inline void remove(Domains* domains, int slot) noexcept nogil:
    cdef int v = domains.penalties.variable_of[slot]
    if not domains.is_possible[slot]:
        return
    if domains.left[v] == 1:
        domains.has_conflict = True
        return
    domains.is_possible[slot] = False
    domains.left[v] -= 1
    domains.left_sum[v] ^= slot
    domains.trail[domains.removed] = slot
    domains.removed += 1
    count_failure(domains, 2 * slot, 1)
    note_holding(domains, 2 * slot + 1)
    if domains.left[v] == 1:
        count_failure(domains, 2 * domains.left_sum[v] + 1, 1)
        note_holding(domains, 2 * domains.left_sum[v])
        note_certain(domains, domains.left_sum[v], domains.penalties.slot_costs[domains.left_sum[v]])


cdef inline void doom(Domains* domains, int literal) noexcept nogil:
    domains.doomed[domains.doomed_count] = literal
    domains.doomed_count += 1


cdef inline bint propagate(Domains* domains) noexcept nogil:
    """Make the doomed literals fail, and those that this dooms. False at a conflict."""
    cdef const Py_ssize_t* firsts = domains.penalties.factors.entry_starts
    cdef int literal, v, slot
    domains.has_conflict = False
    domains.cost = domains.entry_count = 0
    while domains.doomed_count and not domains.has_conflict:
        domains.doomed_count -= 1
        literal = domains.doomed[domains.doomed_count]
        if not literal & 1:
            remove(domains, literal >> 1)
            continue
        v = domains.penalties.variable_of[literal >> 1]
        for slot in range(firsts[v], firsts[v + 1]):
            if slot != literal >> 1:
                remove(domains, slot)
    domains.doomed_count = 0
    return not domains.has_conflict


cdef inline void undo(Domains* domains, Py_ssize_t removed) noexcept nogil:
    """Go back to when the trail had this length."""
    cdef int slot, v
    while domains.removed > removed:
        domains.removed -= 1
        slot = domains.trail[domains.removed]
        v = domains.penalties.variable_of[slot]
        if domains.left[v] == 1:
            count_failure(domains, 2 * domains.left_sum[v] + 1, -1)
            forget_holding(domains, 2 * domains.left_sum[v])
        count_failure(domains, 2 * slot, -1)
        forget_holding(domains, 2 * slot + 1)
        domains.is_possible[slot] = True
        domains.left[v] += 1
        domains.left_sum[v] ^= slot
