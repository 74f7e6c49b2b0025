"""Give substitutions the values of built-in functions, and drop those at which one has none."""

from prefcore._base.arrays import Indices
from prefcore.relational.grounding.rows import Rows
from prefcore.relational.representation.built_ins import CONCAT, DIVISIONS
from prefcore.relational.representation.terms import Applied, Call, Computed


def with_built_in(rows: Rows, call: Call) -> Rows:
    """The rows have the columns of its arguments. If a join gave them its own too, that is checked."""
    assert isinstance(call.function, str)
    if call.function in DIVISIONS:
        rows = rows.at(rows.numbers(call.arguments[1]) != 0)
    if isinstance(call, Computed):
        return rows
    found = _constants(rows, call, Computed(call.function, call.arguments))
    is_kept = found == rows.columns[call] if call in rows.columns else found >= 0
    return Rows(rows.count, {**rows.columns, call: found}).at(is_kept)


def _constants(rows: Rows, call: Applied, value: Computed) -> Indices:
    """The index of each row's value in the type, or -1."""
    if value.function != CONCAT:
        return call.domain.indices_of_numbers(rows.numbers(value))
    names, places = rows.names(value)
    return call.domain.indices_of_names(names, learn=False).take(places)
