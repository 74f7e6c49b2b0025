"""Every public class, function, method and property has a full numpydoc docstring, whose examples run."""

import doctest
import inspect
from functools import cached_property

import pytest
from matplotlib import pyplot
from numpydoc.validate import validate

import prefcore as pc
from prefcore.relational.compiled import CompiledRelationalModel

# Optional sections, and rules on the wording of a type or on where the quotes stand.
WAIVED = {"ES01", "SA01", "EX01", "GL01", "GL02", "PR06", "RT02"}
# A property's summary says what it is, and a dataclass lists its fields as attributes.
WAIVED_FOR_PROPERTIES = {"RT01", "SS05"}
WAIVED_FOR_CLASSES = {"SS05"}


def public_objects():
    found = {name: getattr(pc, name) for name in pc.__all__}
    found |= {f"plot.{name}": getattr(pc.plot, name) for name in pc.plot.__all__}
    found["relational.compiled.CompiledRelationalModel"] = CompiledRelationalModel  # what `compile` returns
    for name, owner in list(found.items()):
        for base in owner.__mro__ if inspect.isclass(owner) else ():
            members = vars(base).items() if base.__module__.startswith("prefcore.") else ()
            for member, value in members:
                is_documented = callable(value) or isinstance(value, property | cached_property | classmethod)
                if is_documented and not member.startswith("_"):
                    found[f"{name}.{member}"] = getattr(owner, member)
    return found


PUBLIC = public_objects()


def test_docstrings_are_complete():
    faults = []
    for name, value in PUBLIC.items():
        waived = set(WAIVED)
        if isinstance(value, property | cached_property):
            waived |= WAIVED_FOR_PROPERTIES
        elif inspect.isclass(value):
            waived |= WAIVED_FOR_CLASSES
            is_result = "Attributes\n" in value.__doc__ and "Parameters\n" not in value.__doc__
            if is_result or value is pc.RatingModel:
                waived.add("PR01")  # only the package makes one
        errors = validate(f"prefcore.{name}")["errors"]
        faults += [f"{name}: {code} {reason}" for code, reason in errors if code not in waived]
    assert not faults, "\n".join(faults)


EXAMPLES = {value.__doc__: name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")}


@pytest.mark.parametrize("name", EXAMPLES.values())
def test_examples(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    results = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    pyplot.close("all")
    assert results.attempted > results.failed == 0
