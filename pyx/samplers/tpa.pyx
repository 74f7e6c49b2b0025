"""TPA (Huber and Schott 2010) for linear extensions, with perfect samples by coupling from the past.

Positions must obey the fixed pairs, and may break the others by at most a margin. A walk starts with a margin of 1,
draws uniform positions, lowers the margin to what they need, and goes on until they need none. The number of
margins that it passes is Poisson, with mean log(extensions of the fixed pairs / extensions of all the pairs).
"""

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy

from prefcore._kernels.samplers.landscapes cimport Landscape, Link, Terrain
from prefcore._kernels.core.lanes cimport LANES
from prefcore._kernels.core.machine cimport dispatched, next_random
from prefcore._kernels.core.runs cimport Arena, Pulse, Run, must_stop, pulse_of


cdef enum:
    BOTH = 2 * LANES  # the lowest state of each lane, and then the highest
    EPOCH = 4  # sweeps that share a seed

cdef float COALESCED = 2.0 ** -20  # eight units in the last place

ctypedef struct Coupling:
    const Terrain* terrain
    Pulse pulse
    float* x  # [element, BOTH], in [1, 2]
    float[BOTH] margin
    uint32_t[4][LANES] random  # xoshiro128+ (Blackman and Vigna 2021)


def walk(Landscape landscape not None, Py_ssize_t walks, uint64_t seed, Run run not None):
    """The margins that so many walks pass, and the sweeps of sixteen lanes that it took. All pairs are hard."""
    cdef Arena arena = Arena()
    cdef Coupling coupling
    cdef Py_ssize_t started = min(walks, LANES), ended = 0, passed = 0, sweeps = 0, lane
    cdef double epochs = 2
    cdef float[LANES] needed
    cdef uint64_t key
    cdef bint has_met
    coupling.terrain, coupling.pulse = &landscape.terrain, pulse_of(&run.control)
    coupling.x = <float*> arena.take(max(landscape.terrain.model.size, 32) * <Py_ssize_t> BOTH, sizeof(float))
    cdef bint[LANES] is_walking
    for lane in range(LANES):
        coupling.margin[lane] = coupling.margin[LANES + lane] = 1
        is_walking[lane] = lane < started
    with nogil:
        while ended < walks and not run.control.stop:
            # The past is fixed by the key, so how far back a try starts has no effect on the sample.
            key, has_met = next_random(&seed), False
            while not has_met and not run.control.stop:
                run_from_past(&coupling, key, <Py_ssize_t> epochs, needed, &has_met)
                sweeps += EPOCH * <Py_ssize_t> epochs
                epochs = max(epochs * 0.99, 1) if has_met else epochs * 1.3 + 1
            for lane in range(LANES):
                if needed[lane] > 0:
                    passed += is_walking[lane]
                elif is_walking[lane]:
                    ended, is_walking[lane] = ended + 1, started < walks
                    started += is_walking[lane]
                coupling.margin[lane] = needed[lane] if needed[lane] > 0 and is_walking[lane] else 1
                coupling.margin[LANES + lane] = coupling.margin[lane]
            run.control.fraction_done = ended / <double> walks
    run.finish()
    return passed, sweeps


cdef dispatched run_from_past(
    Coupling* coupling, uint64_t key, Py_ssize_t epochs, float* needed, bint* has_met
) noexcept nogil:
    """Updates keep the order of states, so the lowest and the highest enclose all others (Propp and Wilson 1996)."""
    cdef const Terrain* terrain = coupling.terrain
    cdef Py_ssize_t size = terrain.model.size, epoch, v, i, lane
    cdef float* x = coupling.x
    cdef float[LANES] gap, excess
    cdef float* own
    cdef float* other
    for v in range(size):
        for lane in range(LANES):
            x[v * BOTH + lane], x[v * BOTH + LANES + lane] = 1, 2
    for epoch in range(epochs, 0, -1):
        seed_epoch(coupling, key + epoch * 0xD1B54A32D192ED03ULL)
        for _ in range(EPOCH):
            for v in range(size):
                update(coupling, v)
        if must_stop(&coupling.pulse, EPOCH * (size + terrain.model.pairs)):
            break
    for lane in range(LANES):
        gap[lane] = excess[lane] = 0
    for v in range(size):
        own = x + v * BOTH
        for lane in range(LANES):
            gap[lane] = larger(gap[lane], own[LANES + lane] - own[lane])
        for i in range(terrain.link_start[v], terrain.link_start[v + 1]):
            other = x + <Py_ssize_t> terrain.links[i].other * BOTH
            if terrain.links[i].step > 0:
                for lane in range(LANES):
                    excess[lane] = larger(excess[lane], own[lane] - other[lane])
    has_met[0] = True
    for lane in range(LANES):
        needed[lane] = excess[lane]
        has_met[0] &= gap[lane] <= COALESCED


cdef inline void seed_epoch(Coupling* coupling, uint64_t seed) noexcept nogil:
    cdef uint64_t[2 * LANES] words
    cdef int i
    seed = next_random(&seed)
    for i in range(2 * LANES):
        words[i] = next_random(&seed)
    memcpy(coupling.random, words, sizeof(words))


cdef inline void update(Coupling* coupling, Py_ssize_t v) noexcept nogil:
    cdef const Terrain* terrain = coupling.terrain
    cdef float[BOTH] low, high
    cdef float[LANES] units
    cdef const float* other
    cdef const Link* link
    cdef uint32_t a, b, c, d
    cdef Py_ssize_t i, lane
    for lane in range(BOTH):
        low[lane], high[lane] = 1, 2
    for i in range(terrain.limit_start[2 * v], terrain.limit_start[2 * v + 1]):
        other = coupling.x + <Py_ssize_t> terrain.limits[i] * BOTH
        for lane in range(BOTH):
            low[lane] = larger(low[lane], other[lane])
    for i in range(terrain.limit_start[2 * v + 1], terrain.limit_start[2 * v + 2]):
        other = coupling.x + <Py_ssize_t> terrain.limits[i] * BOTH
        for lane in range(BOTH):
            high[lane] = smaller(high[lane], other[lane])
    for i in range(terrain.link_start[v], terrain.link_start[v + 1]):
        link = &terrain.links[i]
        other = coupling.x + <Py_ssize_t> link.other * BOTH
        if link.step < 0:
            for lane in range(BOTH):
                low[lane] = larger(low[lane], other[lane] - coupling.margin[lane])
        else:
            for lane in range(BOTH):
                high[lane] = smaller(high[lane], other[lane] + coupling.margin[lane])
    for lane in range(LANES):
        a, b = coupling.random[0][lane], coupling.random[1][lane]
        c, d = coupling.random[2][lane] ^ a, coupling.random[3][lane] ^ b
        units[lane] = <int> ((a + coupling.random[3][lane]) >> 8 | 1) * <float> (1.0 / 16777216)
        coupling.random[0][lane], coupling.random[1][lane] = a ^ d, b ^ c
        coupling.random[2][lane], coupling.random[3][lane] = c ^ b << 9, d << 11 | d >> 21
    cdef float* own = coupling.x + v * BOTH
    for lane in range(LANES):
        own[lane] = low[lane] + units[lane] * (high[lane] - low[lane])
        own[LANES + lane] = low[LANES + lane] + units[lane] * (high[LANES + lane] - low[LANES + lane])


cdef inline float larger(float a, float b) noexcept nogil:
    return a if a > b else b


cdef inline float smaller(float a, float b) noexcept nogil:
    return a if a < b else b
