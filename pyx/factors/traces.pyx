"""Totals, marginals, samples and best worlds from the trace of a search (Huang and Darwiche 2007)."""

import numpy as np

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport uint64_t
from libc.stdlib cimport free

from prefcore._kernels.core.machine cimport random_unit
from prefcore._kernels.core.runs cimport Pulse, Run, charge, must_stop, pulse_of


cdef class Trace:
    """traces.pxd has the layout. Only a search makes one."""

    def __dealloc__(self):
        free(self.node_ends.item)
        free(self.arc_ends.item)
        free(self.arc_logs.item)
        free(self.items.item)

    def evaluate(self, const unsigned char[::1] is_forbidden, bint maximises, Run run not None):
        """Returns the log total, and each arc's share of its node. If it `maximises`, the best arc has it all.

        is_forbidden : [entry], read, or None
        """
        cdef Py_ssize_t count = self.node_ends.count - 1, first, last, best, n, a, i
        if not charge(&run.control, 8.0 * (count + self.arc_logs.count)):
            run.finish()
        shares = np.zeros(self.arc_logs.count + 1)
        cdef double[::1] share = shares
        cdef double[::1] totals = np.zeros(count)
        cdef Pulse pulse = pulse_of(&run.control)
        cdef bint forbids = is_forbidden is not None
        cdef double total
        cdef int item
        with nogil:
            for n in range(count):
                first = best = self.node_ends.item[n]
                last = self.node_ends.item[n + 1]
                for a in range(first, last):
                    share[a] = self.arc_logs.item[a]
                    for i in range(self.arc_ends.item[a], self.arc_ends.item[a + 1]):
                        item = self.items.item[i]
                        if item < 0:
                            share[a] += totals[~item]
                        elif forbids and is_forbidden[item]:
                            share[a] = -INFINITY
                    if share[a] > share[best]:
                        best = a
                totals[n] = share[best] if last > first else -INFINITY
                total = 0
                for a in range(first, last):
                    share[a] = a == best if maximises or totals[n] == -INFINITY else exp(share[a] - totals[n])
                    total += share[a]
                for a in range(first, last):
                    share[a] /= total
                totals[n] += log(total)
                if must_stop(&pulse, 20 + self.arc_ends.item[last] - self.arc_ends.item[first]):
                    break
        run.finish()
        return totals[count - 1], shares

    def beliefs(self, const double[::1] shares, Run run not None):
        """The probability of each entry that the search followed, and 0 for the others.

        shares : [arc], read
        """
        cdef Py_ssize_t count = self.node_ends.count - 1, n, a, i
        result = np.zeros(self.entries)
        cdef double[::1] belief = result
        cdef double[::1] reach = np.zeros(count)
        cdef Pulse pulse = pulse_of(&run.control)
        cdef double chance
        reach[count - 1] = 1
        with nogil:
            for n in range(count - 1, -1, -1):
                for a in range(self.node_ends.item[n], self.node_ends.item[n + 1]):
                    chance = reach[n] * shares[a]
                    for i in range(self.arc_ends.item[a], self.arc_ends.item[a + 1]):
                        if self.items.item[i] < 0:
                            reach[~self.items.item[i]] += chance
                        else:
                            belief[self.items.item[i]] += chance
                if must_stop(&pulse, 30):
                    break
        run.finish()
        return result

    def sample(
        self, const double[::1] shares, const int[::1] variable_of, Py_ssize_t count, uint64_t seed, Run run not None
    ):
        """The slot [variable, sample] of each variable. The total must not be zero.

        shares : [arc], read
        variable_of : [slot], read
        """
        cdef Py_ssize_t slots = variable_of.shape[0], size = variable_of[slots - 1] + 1, waiting, chosen = 0, s, a, i
        result = np.empty((size, count), np.int32)
        cdef int[:, ::1] drawn = result
        cdef int[::1] nodes = np.empty(size + 1, np.int32)
        cdef Pulse pulse = pulse_of(&run.control)
        cdef double rest
        cdef int item
        with nogil:
            for s in range(count):
                nodes[0] = self.node_ends.count - 2
                waiting = 1
                while waiting:
                    waiting -= 1
                    rest = random_unit(&seed)
                    for a in range(self.node_ends.item[nodes[waiting]], self.node_ends.item[nodes[waiting] + 1]):
                        if shares[a] > 0:  # rounding must not fall through to an impossible arc
                            chosen = a
                            rest -= shares[a]
                        if rest < 0:
                            break
                    for i in range(self.arc_ends.item[chosen], self.arc_ends.item[chosen + 1]):
                        item = self.items.item[i]
                        if item < 0:
                            nodes[waiting] = ~item
                            waiting += 1
                        elif item < slots:
                            drawn[variable_of[item], s] = item
                if must_stop(&pulse, 10 * size):
                    break
        run.finish()
        return result
