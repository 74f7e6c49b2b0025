# What a trial of a move reads, and the copies that it works on.

from prefcore._kernels.core.terms cimport Index
from prefcore._kernels.factors.message_rules cimport View
from prefcore._kernels.factors.message_state cimport State


cdef enum:
    HELD_NUMBERS = 4096  # the most that a trial may have copied, if it is to be held while others run

ctypedef struct Link:  # carries a pair's message to a variable that is not an action
    int item  # 2 * pair + the target's side
    int target

ctypedef struct Node:  # by field
    double sent  # the belief in its value when the variable last sent
    double worth  # the utility of its value, less that of value 0
    int changed_in  # these two at the variable's own number: the last batch in which it sent, in a move that was kept
    bint is_plain  # it is Boolean, and both its values are possible

# What all trials read, and only a kept move changes.
ctypedef struct Web:
    State* state
    const double* utilities  # by entry
    int* values  # each action's, and a negative number for the other variables
    Node* nodes
    const Py_ssize_t* link_start
    const Link* links  # each variable's are in the order of their items
    Index others  # by variable
    Index scored  # by variable, those with a utility or an impossible entry: a pair, or the complement of an other
    bint has_zeros
    bint is_plain  # all variables are, and no factor is scored
    bint is_full  # all variables send, as long as any has moved
    double threshold

ctypedef struct Copy:  # a trial's own version of a variable
    double* fields  # then as many of each: the fields as they were, and the beliefs that were sent
    const double* pins
    double* messages  # along its links; NULL until it has sent
    int variable
    int value  # as in Web.values
    bint is_queued

ctypedef struct FactorCopy:
    double* messages
    Py_ssize_t other

# What a move would change.
ctypedef struct Outcome:
    double gain
    double breach  # added belief in impossible entries
    const Copy* copies  # NULL if they were not held
    Py_ssize_t count
    const FactorCopy* factor_copies
    Py_ssize_t factor_count

# One thread's room. The copies of the trials that it holds lie before those of the current one.
ctypedef struct Trial:
    const Web* web
    Copy* copies
    FactorCopy* factor_copies
    double* numbers
    Py_ssize_t first, end, first_factor, factor_end, first_number, number_end
    int* copy_of  # by variable: its place in `copies`, or 0
    int* factor_copy_of  # by other factor
    int* queue
    Py_ssize_t head, waiting
    View* views
    double* scratch
    double* chances
    Py_ssize_t batch  # in which it was last used
    char[64] padding


cdef inline double message_along(const Trial* trial, int sender, int item) noexcept nogil:
    """The latest one, which is among the sender's own if it has sent and the target is no action."""
    cdef const Web* web = trial.web
    cdef const Copy* copy = &trial.copies[trial.copy_of[sender]]
    cdef const Link* links
    cdef Py_ssize_t count, place = 0, half
    if trial.copy_of[sender] and copy.messages != NULL:
        links = web.links + web.link_start[sender]
        count = web.link_start[sender + 1] - web.link_start[sender]
        while count > 1:
            half = count // 2
            place += half if links[place + half].item <= item else 0
            count -= half
        if count and links[place].item == item:
            return copy.messages[place]
    return web.state.pairs[item >> 1].messages[item & 1]
