"""What the lines of a model file say, before names are looked up."""

from typing import NamedTuple

from prefcore.logic.formulas import Term
from prefcore.logic.grounding import Template


class SetDeclaration(NamedTuple):
    name: str
    members: tuple[Term, ...]
    line: int


class Statement(NamedTuple):
    template: Template
    weight: float  # infinite if hard
    line: int
