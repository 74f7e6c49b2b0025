# What the kernels need from the compiler and the processor.

from libc.stdint cimport uint64_t


cdef extern from *:
    """
    #include <fenv.h>
    #include <stdint.h>
    #include <stdlib.h>
    #include <string.h>
    #include <sys/mman.h>
    #include <time.h>

    #if defined(PREFCORE_NO_DISPATCH)
    #define PC_DISPATCHED void
    #elif defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
    #define PC_DISPATCHED __attribute__((target_clones("avx512f", "avx2", "default"), flatten)) void
    #else
    #define PC_DISPATCHED __attribute__((flatten)) void
    #endif

    #ifdef _OPENMP
    #include <omp.h>
    #define PC_HAS_OPENMP 1
    #define pc_thread_number() omp_get_thread_num()
    #define pc_team_size() omp_get_num_threads()
    #else
    #define PC_HAS_OPENMP 0
    #define pc_thread_number() 0
    #define pc_team_size() 1
    #endif

    #ifdef __x86_64__
    static inline unsigned pc_flush_denormals(void) {
        unsigned mode = __builtin_ia32_stmxcsr();
        __builtin_ia32_ldmxcsr(mode | 0x8040);
        return mode;
    }
    #define pc_restore_denormals(mode) __builtin_ia32_ldmxcsr(mode)
    #else
    #define pc_flush_denormals() 0u
    #define pc_restore_denormals(mode) ((void) (mode))
    #endif

    static inline int pc_has_underflowed(void) {
        return fetestexcept(FE_UNDERFLOW) ? (feclearexcept(FE_UNDERFLOW), 1) : 0;
    }

    static inline uint64_t pc_bits_of(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
    static inline double pc_double_of(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

    static inline double pc_clock(void) {
        struct timespec now;
        clock_gettime(CLOCK_MONOTONIC, &now);
        return now.tv_sec + 1e-9 * now.tv_nsec;
    }

    static inline void *pc_aligned_memory(size_t bytes) {
        const size_t huge_page = (size_t) 1 << 21;
        void *memory;
        if (bytes < 4096) return malloc(bytes + 1);
        if (posix_memalign(&memory, bytes < huge_page ? 64 : huge_page, bytes)) return NULL;
    #ifdef MADV_HUGEPAGE
        if (bytes >= huge_page) madvise(memory, bytes, MADV_HUGEPAGE);
    #endif
        return memory;
    }
    """
    # As a return type: compile the function, with all that it calls inlined, once for each vector width.
    ctypedef void dispatched "PC_DISPATCHED"

    bint HAS_OPENMP "PC_HAS_OPENMP"
    int thread_number "pc_thread_number"() noexcept nogil
    int team_size "pc_team_size"() noexcept nogil
    Py_ssize_t atomic_add "__sync_add_and_fetch"(Py_ssize_t* target, Py_ssize_t amount) noexcept nogil

    # Denormals cost a hundred cycles each. Only for callers that bound what underflow can lose.
    unsigned flush_denormals "pc_flush_denormals"() noexcept nogil
    void restore_denormals "pc_restore_denormals"(unsigned mode) noexcept nogil

    bint has_underflowed "pc_has_underflowed"() noexcept nogil  # in this thread, since it was last asked

    uint64_t bits_of "pc_bits_of"(double x) noexcept nogil
    double double_of "pc_double_of"(uint64_t bits) noexcept nogil
    int lowest_bit "__builtin_ctzll"(uint64_t bits) noexcept nogil
    int count_bits "__builtin_popcountll"(uint64_t bits) noexcept nogil
    void prefetch "__builtin_prefetch"(const void* address) noexcept nogil
    double clock_seconds "pc_clock"() noexcept nogil
    void* aligned_memory "pc_aligned_memory"(size_t size) noexcept nogil  # for free(); NULL on failure


cdef inline uint64_t next_random(uint64_t* state) noexcept nogil:
    """SplitMix64 (Steele, Lea and Flood 2014)."""
    state[0] += 0x9E3779B97F4A7C15ULL
    cdef uint64_t z = state[0]
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline double random_unit(uint64_t* state) noexcept nogil:
    """Uniform on [0, 1)."""
    return <long long> (next_random(state) >> 11) * (1.0 / 9007199254740992.0)


cdef inline Py_ssize_t random_below(uint64_t* state, Py_ssize_t bound) noexcept nogil:
    return <Py_ssize_t> (random_unit(state) * bound)
