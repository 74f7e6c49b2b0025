"""The contents of a model, to and from the text of a .ppln file."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

from prefcore._base.textfiles import MAX_FILE_BYTES
from prefcore.errors import ModelError, TooLargeError, located
from prefcore.logic.formulas import Constant
from prefcore.logic.symbols import term_text
from prefcore.orderings.representation.statements import Statements
from prefcore.orderings.representation.vocabulary import ALL_ELEMENTS, Vocabulary
from prefcore.syntax.declarations import SetDeclaration, Statement
from prefcore.syntax.names import write_name
from prefcore.syntax.ppln import parse_document
from prefcore.syntax.writing import write_formula, write_set, write_statement

SUFFIX = ".ppln"
HEADER = "// prefcore ordering model, format 1"


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Formulas hold no cycles, and looking for some among a million new objects takes a third of the reading."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_collector_paused()
def read_contents(text: str, file: str | None) -> tuple[Vocabulary, Statements]:
    """Declarations hold for the whole file, wherever they stand."""
    lines = parse_document(text, file)
    vocabulary, statements = Vocabulary(()), Statements()
    for line in sorted(lines, key=lambda line: isinstance(line, Statement)):
        try:
            if isinstance(line, SetDeclaration):
                _declare(vocabulary, line)
            else:
                if vocabulary.elements.is_open and any(s == ALL_ELEMENTS for _, s in line.template.ranges):
                    raise ModelError("to range over all the elements, declare them: elements = {...}")
                vocabulary.ground(line.template, line.weight, statements, line.line, learn=True)
        except (ModelError, TooLargeError) as error:
            raise type(error)(located(str(error), file, line.line)) from None
    statements.recognise_mallows(len(vocabulary.elements))
    return vocabulary, statements


def _declare(vocabulary: Vocabulary, declaration: SetDeclaration) -> None:
    names = [term_text(member) for member in declaration.members]
    if declaration.name == ALL_ELEMENTS and vocabulary.elements.is_open:
        vocabulary.elements.is_open = False
        for name in names:
            vocabulary.elements.append(name)
    else:
        vocabulary.declare(declaration.name, map(Constant, names))


def write_contents(vocabulary: Vocabulary, statements: Statements) -> Iterator[str]:
    if len(statements) * len("a > b.") > MAX_FILE_BYTES:
        raise TooLargeError(f"a file of {len(statements):,} statements would be too large to load")
    yield HEADER
    if len(vocabulary.elements):
        yield write_set(ALL_ELEMENTS, map(str, vocabulary.elements.values))
    for name, members in vocabulary.sets.items():
        yield write_set(name, map(term_text, members))
    names: dict[object, str] = dict(enumerate(write_name(str(e)) for e in vocabulary.elements.values))
    for formula, weight, _ in statements:
        yield write_statement(write_formula(formula, names.__getitem__), weight)
