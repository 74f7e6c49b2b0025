"""Run a pass over a lattice on several threads, with every sum in the order that one thread would take it.

The ranges under the first few decisions are the tasks. A task's wave is the one after those of all that it must
follow, and the tasks of a wave run side by side.
"""

import numpy as np

from cython.parallel cimport parallel

from prefcore._kernels.core.machine cimport atomic_add, thread_number
from prefcore._kernels.core.runs cimport Arena, Control, Pulse, must_stop, next_task, pulse_of
from prefcore._kernels.core.tickets cimport wait_for
from prefcore._kernels.down_sets.cursors cimport Frame, open_cursor, seek
from prefcore._kernels.down_sets.diagrams cimport BLOCK

cdef enum:
    TASKS = 256  # at least, where the lattice is large enough
    SMALL_TASK = 4096  # entries; a task may always have this many
    LARGE_TASK = 1 << 18  # it never has more, so that Ctrl-C is seen
    THREADED_ENTRIES = 100_000

ctypedef struct Team:
    const Task* tasks
    Py_ssize_t count
    Py_ssize_t finished
    Work work
    const void* context
    double share_an_entry  # of the whole call's work
    Cursor* cursors  # by thread


cdef Py_ssize_t task_limit(const Layout* layout) noexcept:
    return min(max(layout.entries // <int> TASKS, <Py_ssize_t> SMALL_TASK), <Py_ssize_t> LARGE_TASK)


cdef Task* list_tasks(const Layout* layout, Py_ssize_t* count, Arena arena) except NULL:
    cdef Cursor cursor = open_cursor(layout, arena)
    cdef Py_ssize_t most = task_limit(layout), start = 0, i
    count[0] = 0
    while start < layout.entries:
        start = seek(&cursor, start, most).end
        count[0] += 1
    cdef Task* tasks = <Task*> arena.take(count[0], sizeof(Task))
    start = 0
    for i in range(count[0]):
        tasks[i] = Task(start, seek(&cursor, start, most).end, i, 0)
        start = tasks[i].end
    return tasks


cdef inline Py_ssize_t task_holding(const Task* tasks, Py_ssize_t count, Py_ssize_t position) noexcept:
    cdef Py_ssize_t first = 0, half
    while count > 1:
        half = count // 2
        if tasks[first + half].start <= position:
            first += half
        count -= half
    return first


cdef Task* in_waves(const Layout* layout, const Task* tasks, Py_ssize_t count, Access access, Arena arena) except NULL:
    """The tasks in the order in which to deal them. A source is no larger than its task, so it lies within one."""
    waves = np.zeros(count, np.intp)
    cdef Py_ssize_t[::1] wave = waves
    cdef Py_ssize_t* free_from = <Py_ssize_t*> arena.zeros(count, sizeof(Py_ssize_t))  # the wave after its last write
    cdef Cursor cursor = open_cursor(layout, arena)
    cdef const Frame* frame
    cdef Py_ssize_t most = task_limit(layout), turn, task, i
    for turn in range(count):
        task = turn if access == READS_SOURCES else count - 1 - turn
        frame = seek(&cursor, tasks[task].start, most)
        wave[task] = free_from[task]
        for i in range(frame.source_count):
            wave[task] = max(wave[task], free_from[task_holding(tasks, count, frame.sources[i].start)])
        free_from[task] = wave[task] + 1
        if access == WRITES_SOURCES:
            for i in range(frame.source_count):
                free_from[task_holding(tasks, count, frame.sources[i].start)] = wave[task] + 1
    cdef Py_ssize_t[::1] by_wave = waves.argsort(kind="stable")
    cdef Task* dealt = <Task*> arena.take(count, sizeof(Task))
    for i in range(count):
        dealt[i] = tasks[by_wave[i]]
        dealt[i].awaited = dealt[i - 1].awaited if i and wave[by_wave[i]] == wave[by_wave[i - 1]] else i
    return dealt


cdef void work_through(Team* team, Control* control) noexcept nogil:
    cdef Cursor cursor = team.cursors[thread_number()]
    cdef Pulse pulse = pulse_of(control)
    cdef Py_ssize_t number = next_task(control, team.count)
    cdef Task piece
    while number >= 0:
        piece = team.tasks[number]
        wait_for(&team.finished, piece.awaited, &pulse)
        while piece.start < team.tasks[number].end and not control.stop:
            piece.end = team.tasks[number].end
            if piece.end - piece.start > LARGE_TASK:
                piece.end = seek(&cursor, piece.start + <int> LARGE_TASK, BLOCK).start
            team.work(team.context, &cursor, &piece)
            if pulse.leads:
                control.fraction_done += team.share_an_entry * (piece.end - piece.start)
            must_stop(&pulse, 8 * (piece.end - piece.start))
            piece.start = piece.end
        atomic_add(&team.finished, 1)
        number = next_task(control, team.count)


cdef int run_team(const Layout* layout, Team* team, int threads, double share, Run run) except -1:
    cdef Arena arena = Arena()
    cdef Control* control = &run.control
    cdef int thread
    team.share_an_entry = share * threads / layout.entries  # only the first thread reports
    team.cursors = <Cursor*> arena.take(threads, sizeof(Cursor))
    for thread in range(threads):
        team.cursors[thread] = open_cursor(layout, arena)
    with nogil, parallel(num_threads=threads):
        work_through(team, control)
    return run.finish()


cdef int run_pass(const Layout* layout, Access access, Work work, const void* context, double share, Run run) except -1:
    """Call `work` on ranges that cover the array, each after those that it depends on."""
    cdef Arena arena = Arena()
    cdef Py_ssize_t count, waves = 0, i
    cdef Task* tasks = list_tasks(layout, &count, arena)
    cdef Task* dealt = NULL
    cdef int threads = run.control.threads if layout.entries >= THREADED_ENTRIES else 1
    if threads > 1:
        dealt = in_waves(layout, tasks, count, access, arena)
        for i in range(count):
            if dealt[i].awaited == i:
                waves += 1
        threads = min(threads, (count + waves // 2) // waves)
    if threads == 1:
        dealt = <Task*> arena.take(count, sizeof(Task))
        for i in range(count):
            dealt[i] = tasks[i if access == READS_SOURCES else count - 1 - i]
    cdef Team team = Team(dealt, count, 0, work, context, 0, NULL)
    return run_team(layout, &team, threads, share, run)


cdef int run_in_parts(const Layout* layout, int parts, Work work, const void* context, double share, Run run) except -1:
    """Call `work` on ranges that cover the array, in any order but that those of one part go in turn."""
    cdef Arena arena = Arena()
    cdef Cursor cursor = open_cursor(layout, arena)
    cdef Task* tasks = <Task*> arena.take(parts, sizeof(Task))
    cdef Py_ssize_t start = 0, part
    for part in range(parts):
        tasks[part] = Task(start, seek(&cursor, (layout.entries - 1) * (part + 1) // parts, BLOCK).end, part, 0)
        start = tasks[part].end
    cdef Team team = Team(tasks, parts, 0, work, context, 0, NULL)
    return run_team(layout, &team, min(run.control.threads, parts), share, run)
