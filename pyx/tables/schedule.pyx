"""Turn an elimination order into priced steps on counting tables, and search for a cheaper order.

This is bucket elimination: a table waits for the first of its elements to go, which multiplies all the
tables that wait for it. The buckets are the nodes of a tree decomposition.
"""

import numpy as np

from libc.math cimport INFINITY, exp, log2
from libc.stdint cimport uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcmp, memcpy, memmove

from prefcore._kernels.core.machine cimport next_random, random_below, random_unit
from prefcore._kernels.core.runs cimport Pulse, Run, must_stop, pulse_of
from prefcore._kernels.tables.costs cimport (
    Shape,
    Tariff,
    eliminate_cost,
    hang_cost,
    introduce_cost,
    join_cost,
    joins_wide,
    size_up,
    table_bytes,
)
from prefcore._kernels.tables.prices cimport step_prices
from prefcore._kernels.tables.store cimport MAX_BAG, index_of, insert_sorted, without
from prefcore._kernels.core.terms cimport closure_of

MAX_WIDTH = MAX_BAG - 1
cdef double WIDTH_MARKUP = 0.04  # a narrower order serves the backward passes far better
cdef double OVERSIZE_MARKUP = 100  # for an order that needs more memory than there is

# Steps are counted and priced, and written too unless `steps` is NULL.
ctypedef struct Ledger:
    const Tariff* tariff
    Step* steps
    Py_ssize_t count
    Price price
    double held


cdef inline void record(
    Ledger* ledger, Action action, int table, int element, int other, double cost, Shape* replaced,
    const Shape* result, double scratch,
) noexcept nogil:
    ledger.price.seconds += 1e-9 * cost
    ledger.price.memory = max(ledger.price.memory, ledger.held + table_bytes(result) + scratch)
    ledger.price.largest_table = max(ledger.price.largest_table, result.entries)
    ledger.held += table_bytes(result) - (0 if action == START else table_bytes(replaced))
    if ledger.steps != NULL:
        ledger.steps[ledger.count] = Step(action, table, element, other, result.blocks, ledger.price.seconds)
    ledger.count += 1
    replaced[0] = result[0]


cdef void plan_introduce(Ledger* ledger, Shape* shape, int table, int element) noexcept nogil:
    cdef Shape result = shape[0]
    insert_sorted(result.scope, result.width, element)
    result.width += 1
    size_up(ledger.tariff, &result)
    record(ledger, INTRODUCE, table, element, -1, introduce_cost(ledger.tariff.prices, &result), shape, &result, 0)


cdef void plan_eliminate(Ledger* ledger, Shape* shape, int table, int element, int newcomer) noexcept nogil:
    cdef Shape result = shape[0]
    result.width = without(result.scope, shape.scope, shape.width, element)
    if newcomer >= 0:
        insert_sorted(result.scope, result.width, newcomer)
        result.width += 1
    result.absorbed += 1
    size_up(ledger.tariff, &result)
    ledger.price.width = max(ledger.price.width, result.width)
    cdef double slots = 24 * result.orders * (result.width + 1)
    cdef double cost = eliminate_cost(ledger.tariff.prices, shape, &result)
    record(ledger, ELIMINATE, table, element, newcomer, cost, shape, &result, slots)


cdef void plan_product(
    Ledger* ledger, Action action, Shape* a, int table, Shape* b, int other
) noexcept nogil:
    cdef Shape result = a[0]
    cdef double cost, scratch
    cdef int i
    if action == JOIN:
        for i in range(b.width):
            if index_of(a.scope, a.width, b.scope[i]) < 0:
                plan_introduce(ledger, a, table, b.scope[i])
        for i in range(a.width):
            if index_of(b.scope, b.width, a.scope[i]) < 0:
                plan_introduce(ledger, b, other, a.scope[i])
        result = a[0]
    result.absorbed += b.absorbed
    size_up(ledger.tariff, &result)
    result.is_wide = joins_wide(&result)
    if action == JOIN:
        cost = join_cost(ledger.tariff.prices, a, b, &result)
        scratch = a.entries + b.entries + 8 * (a.rows + b.rows)
    else:
        cost = hang_cost(ledger.tariff.prices, a, b, &result)
        scratch = 4 * result.entries * min(1.0, 2 / result.blocks)
    record(ledger, action, table, -1, other, cost, a, &result, scratch * (16 if result.is_wide else 8))
    ledger.held -= table_bytes(b)


cdef double try_product(const Tariff* tariff, Action action, Shape a, Shape b) noexcept nogil:
    cdef Ledger trial = Ledger(tariff, NULL, 0, Price(0, 0, 0, 0), 0)
    plan_product(&trial, action, &a, 0, &b, 0)
    return trial.price.seconds


cdef int by_scope_then_largest(const void* left, const void* right) noexcept nogil:
    cdef const Shape* a = (<const Shape* const*> left)[0]
    cdef const Shape* b = (<const Shape* const*> right)[0]
    if a.width != b.width:
        return b.width - a.width
    cdef int differs = memcmp(a.scope, b.scope, a.width * sizeof(int))
    if differs:
        return differs
    return b.absorbed - a.absorbed if a.absorbed != b.absorbed else (a > b) - (a < b)


cdef inline bint same_scope(const Shape* a, const Shape* b) noexcept nogil:
    return a.width == b.width and memcmp(a.scope, b.scope, a.width * sizeof(int)) == 0


cdef inline void plan_join(Ledger* ledger, Shape* shapes, Shape* a, Shape* b) noexcept nogil:
    plan_product(ledger, JOIN, a, a - shapes, b, b - shapes)


cdef Shape* plan_rows(Ledger* ledger, Shape* shapes, Shape** rows, int count) noexcept nogil:
    """Join tables of one element, which are sorted largest first, two smallest at a time as Huffman does."""
    cdef int given = count - 1, oldest = count - 1, vacant = count - 1, side
    cdef Shape* two[2]
    for _ in range(count - 1):
        for side in range(2):
            if given >= 0 and (oldest == vacant or rows[given].absorbed <= rows[oldest].absorbed):
                two[side], given = rows[given], given - 1
            else:
                two[side], oldest = rows[oldest], oldest - 1
        plan_join(ledger, shapes, two[1], two[0])
        rows[vacant], vacant = two[1], vacant - 1
    return rows[oldest]


cdef Shape* plan_bucket(Ledger* ledger, Shape* shapes, Shape** waiting, int count) noexcept nogil:
    """Multiply the tables that wait in one bucket."""
    cdef int groups = 0, i = 0, j, smaller, best_i, best_j
    cdef double best, cost
    cdef Action action, best_action
    qsort(waiting, count, sizeof(Shape*), by_scope_then_largest)
    while i < count:
        j = i + 1
        while j < count and same_scope(waiting[i], waiting[j]):
            j += 1
        if waiting[i].width == 1:
            waiting[i] = plan_rows(ledger, shapes, waiting + i, j - i)
        else:  # wider tables are best fed to the largest
            for smaller in range(i + 1, j):
                plan_join(ledger, shapes, waiting[i], waiting[smaller])
        waiting[groups] = waiting[i]
        groups, i = groups + 1, j
    while groups > 1:
        best, best_i, best_j, best_action = INFINITY, 0, 1, JOIN
        for i in range(max(0, groups - 6), groups):
            for j in range(i + 1, groups):
                action = JOIN
                cost = try_product(ledger.tariff, JOIN, waiting[i][0], waiting[j][0])
                if waiting[j].width == 1:
                    if try_product(ledger.tariff, HANG, waiting[i][0], waiting[j][0]) < cost:
                        action, cost = HANG, try_product(ledger.tariff, HANG, waiting[i][0], waiting[j][0])
                if cost < best:
                    best, best_i, best_j, best_action = cost, i, j, action
        plan_product(
            ledger, best_action, waiting[best_i], waiting[best_i] - shapes, waiting[best_j],
            waiting[best_j] - shapes,
        )
        groups -= 1
        memmove(waiting + best_j, waiting + best_j + 1, (groups - best_j) * sizeof(Shape*))
    return waiting[0]


cdef inline bint enter(int* bag, int* size, int element) noexcept nogil:
    """Add to a bag. False if it is full."""
    if index_of(bag, size[0], element) >= 0:
        return True
    if size[0] == MAX_BAG:
        return False
    bag[size[0]] = element
    size[0] += 1
    return True


cdef class Schedule:
    """The steps for one elimination order, with their estimated cost."""

    def listing(self):
        """(action, table, element, other, blocks) for each step."""
        cdef Step step
        rows = []
        for step in self.steps[:self.step_count]:
            rows.append((<Action> step.action, step.table, step.element, step.other, step.blocks))
        return rows


cdef class Scheduler:
    """Prices elimination orders for a connected model, given its adjacency and perhaps its closure."""

    cdef Terms terms
    cdef Arena arena
    cdef const Py_ssize_t[::1] starts
    cdef const int[::1] neighbours
    cdef object closure
    cdef Tariff tariff
    cdef double memory_limit
    cdef int size
    cdef Shape* shapes
    cdef Shape** waiting
    cdef int* turn
    cdef int* first_waiting  # by element: a linked list of tables
    cdef int* next_waiting

    def __init__(self, Terms terms not None, starts, neighbours, closure, double memory_limit):
        self.terms, self.starts, self.neighbours, self.closure = terms, starts, neighbours, closure
        self.size, self.memory_limit, self.arena = terms.model.size, memory_limit, Arena()
        self.tariff.prices = step_prices()
        self.tariff.closure = closure_of(closure)
        # A table pays for about a third of the penalties, and hard pairs thin out one end of it.
        self.tariff.bits_per_element = (terms.soft_total / 2 + terms.hard_pairs * log2(3.0)) / self.size
        self.shapes = <Shape*> self.arena.take(self.size, sizeof(Shape))
        self.waiting = <Shape**> self.arena.take(self.size, sizeof(Shape*))
        self.turn = <int*> self.arena.take(3 * <Py_ssize_t> self.size, sizeof(int))
        self.first_waiting, self.next_waiting = self.turn + self.size, self.turn + 2 * self.size

    cdef bint plan_element(self, Ledger* ledger, int element) noexcept nogil:
        """False if its bag is too large."""
        cdef int bag[MAX_BAG]
        cdef int size = 1, count = 0, table = self.first_waiting[element], newcomer = -1, i
        cdef Py_ssize_t arc
        cdef Shape* shape
        bag[0] = element
        while table >= 0:
            shape = self.waiting[count] = &self.shapes[table]
            for i in range(shape.width):
                if not enter(bag, &size, shape.scope[i]):
                    return False
            table, count = self.next_waiting[table], count + 1
        for arc in range(self.starts[element], self.starts[element + 1]):
            if self.turn[self.neighbours[arc]] > self.turn[element]:
                if not enter(bag, &size, self.neighbours[arc]):
                    return False
        if count == 0:
            shape = &self.shapes[element]
            shape.width, shape.absorbed, shape.scope[0] = 1, 0, element
            size_up(&self.tariff, shape)
            record(ledger, START, element, element, -1, ledger.tariff.prices.START_NANOSECONDS, shape, shape, 0)
        else:
            shape = self.waiting[0] if count == 1 else plan_bucket(ledger, self.shapes, self.waiting, count)
        table = shape - self.shapes
        for i in range(size):
            if index_of(shape.scope, shape.width, bag[i]) < 0:
                if newcomer >= 0:
                    plan_introduce(ledger, shape, table, newcomer)
                newcomer = bag[i]
        plan_eliminate(ledger, shape, table, element, newcomer)
        if shape.width:
            element = shape.scope[0]
            for i in range(1, shape.width):
                if self.turn[shape.scope[i]] < self.turn[element]:
                    element = shape.scope[i]
            self.next_waiting[table], self.first_waiting[element] = self.first_waiting[element], table
        return True

    cdef Ledger plan(self, const int* order, Step* steps, double give_up) noexcept nogil:
        cdef Ledger ledger = Ledger(&self.tariff, steps, 0, Price(0, 0, 0, 0), 0)
        cdef int i
        for i in range(self.size):
            self.turn[order[i]], self.first_waiting[i] = i, -1
        for i in range(self.size):
            if not self.plan_element(&ledger, order[i]) or ledger.price.seconds > give_up:
                ledger.price.seconds = INFINITY
                break
        return ledger

    cdef double score_of(self, const int* order, double give_up) noexcept nogil:
        cdef Price price = self.plan(order, NULL, give_up).price
        price.seconds *= 1 + WIDTH_MARKUP * price.width
        if price.memory > self.memory_limit:
            return price.seconds * OVERSIZE_MARKUP * (price.memory / self.memory_limit)
        return price.seconds

    def score(self, const int[::1] order):
        """Estimated seconds, marked up for width and where memory runs out; infinite past MAX_WIDTH."""
        return self.score_of(&order[0], INFINITY)

    def schedule(self, const int[::1] order):
        """The Schedule for an order of all the elements that has a finite score."""
        cdef Ledger ledger = self.plan(&order[0], NULL, INFINITY)
        if ledger.price.seconds == INFINITY:
            raise ValueError("the order is too wide")
        cdef Schedule schedule = Schedule()
        schedule.terms, schedule.closure, schedule.arena = self.terms, self.closure, Arena()
        schedule.steps = <Step*> schedule.arena.take(ledger.count, sizeof(Step))
        schedule.step_count = self.plan(&order[0], schedule.steps, INFINITY).count
        schedule.turn = <int*> schedule.arena.take(self.size, sizeof(int))
        memcpy(schedule.turn, self.turn, self.size * sizeof(int))
        schedule.seconds, schedule.memory = ledger.price.seconds, ledger.price.memory
        schedule.width, schedule.largest_table = ledger.price.width, ledger.price.largest_table
        return schedule

    def anneal(self, const int[::1] order, Py_ssize_t moves, uint64_t seed, Run run not None):
        """The best order met in simulated annealing, where a move gives one element another turn."""
        best_order = np.array(order)
        cdef int[::1] best = best_order
        cdef int[::1] current = best_order.copy()
        cdef double score = self.score_of(&current[0], INFINITY), best_score = score, bar, trial
        cdef Pulse pulse = pulse_of(&run.control)
        cdef Py_ssize_t move
        cdef int old, new
        with nogil:
            for move in range(moves):
                old, new = random_below(&seed, self.size), random_below(&seed, self.size)
                if next_random(&seed) & 1:  # the last turns decide most of the cost
                    old, new = max(old, random_below(&seed, self.size)), max(new, old - self.size // 8)
                shift_turn(&current[0], old, new)
                bar = score * exp(-0.15 * (moves - move) / moves * log2(1 - random_unit(&seed)))
                trial = self.score_of(&current[0], bar)
                if trial > bar:
                    shift_turn(&current[0], new, old)
                else:
                    score = trial
                    if score < best_score:
                        best_score = score
                        memcpy(&best[0], &current[0], self.size * sizeof(int))
                if must_stop(&pulse, 100 * self.size):
                    break
        run.finish()
        return best_order


cdef inline void shift_turn(int* order, int old, int new) noexcept nogil:
    cdef int element = order[old]
    if old < new:
        memmove(order + old, order + old + 1, (new - old) * sizeof(int))
    else:
        memmove(order + new + 1, order + new, (old - new) * sizeof(int))
    order[new] = element
