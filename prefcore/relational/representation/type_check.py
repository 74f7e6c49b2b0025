"""Look up the names in a formula, and check its arities and types."""

from collections.abc import Callable, Hashable, Iterator

from prefcore._base.limits import check_memory
from prefcore.errors import ModelError, TooLargeError, warn
from prefcore.logic import formulas
from prefcore.logic.first_order import EQUALS, LESS, SUM, TAKES, UTILITY_MARK, WEIGHT_MARK, BothSigns, Quantifier
from prefcore.logic.formulas import Atom, Connective, Constant, Formula, Function, Not
from prefcore.relational.representation.signature import MAX_AXES, Domain, Predicate, Signature
from prefcore.relational.representation.terms import Comparison, Fixed, Term, Test, Variable, all_leaves
from prefcore.syntax.lines import constant_of

MAX_BOTH_SIGNS = 12
BYTES_AN_ATOM = 300


def starts_in_lower_case(name: str) -> bool:
    return name[0].islower()


def no_name(_: str) -> bool:
    return False


class Checker:
    """For one formula. `is_variable` tells free variables from constants. With `learn`, it declares new constants."""

    def __init__(self, signature: Signature, is_variable: Callable[[str], bool] = no_name, learn: bool = False) -> None:
        self._signature, self._is_variable, self._learn = signature, is_variable, learn
        self._scopes: list[dict[str, Domain | None]] = [{}]
        self.marked: dict[str, list[Variable]] = {WEIGHT_MARK: [], UTILITY_MARK: []}

    def with_types(self, types: dict[str, Domain]) -> "Checker":
        self._scopes[0].update(types)
        return self

    def check(self, formula: Formula) -> Formula:
        self._infer_types(formula)
        return self._build(formula)

    def check_variable(self, atom: Formula) -> Test:
        """An atom of a table, which has no term for its value."""
        if not isinstance(atom, Atom) or atom.predicate in (EQUALS, LESS) or atom.predicate.startswith(TAKES):
            raise ModelError("each axis of a table belongs to one atom, such as Smokes(X)")
        predicate = self._signature.predicate(atom.predicate)
        domains = [predicate.domains[place] for place in predicate.argument_places]
        _check_arity(predicate.name, len(domains), len(atom.terms))
        for term, domain in zip(atom.terms, domains, strict=True):
            self._give_type(term, domain)
        return Test(predicate, tuple(map(self._term, atom.terms, domains)))

    def _infer_types(self, formula: Formula) -> None:
        """From the atoms, and then from comparisons with variables that have a type."""
        for _ in range(2):
            self._visit(formula)

    def _visit(self, formula: Formula) -> None:
        if isinstance(formula, Connective):
            for operand in formula.operands:
                self._visit(operand)
        elif isinstance(formula, Quantifier):
            self._scopes.append(dict.fromkeys(map(str, formula.variables)))
            self._visit(formula.body)
            self._scopes.pop()
        elif isinstance(atom := self._as_atom(formula), tuple):
            for term, domain in zip(atom[1], atom[0].domains, strict=True):
                self._give_type(term, domain)
        elif known := [own for own in map(self._type_of, atom.terms) if own is not None]:
            for term in atom.terms:
                self._give_type(term, known[0], is_guess=True)

    def _as_atom(self, formula: Formula) -> tuple[Predicate, tuple[formulas.Term, ...]] | Atom:
        """A predicate and its terms, or a comparison as it stands."""
        if not isinstance(formula, Atom) or formula.predicate == formulas.PRECEDES:
            raise ModelError("pc.before is for ordering models; a relational formula starts from pc.atom")
        name, terms = formula.predicate, formula.terms
        if name == EQUALS and isinstance(terms[0], str) and not self._name_of(terms[0]):
            named = self._signature.predicates.get(terms[0])
            if named and named.value_places and len(named.domains) == 1:
                return named, terms[1:]
        if name in (EQUALS, LESS):
            return formula
        predicate = self._signature.predicate(name.removeprefix(TAKES))
        if name.startswith(TAKES) and predicate.value_places != (len(predicate.domains) - 1,):
            raise ModelError(f"{predicate.name} is true or false, so write it bare or after '!', and without '='")
        hint = "; the last is its value" if predicate.value_places == (len(terms),) else ""
        _check_arity(predicate.name, len(predicate.domains), len(terms), hint)
        return predicate, terms

    def _name_of(self, term: formulas.Term) -> str | None:
        """Of the variable in a term."""
        name = term.arguments[0] if isinstance(term, Function) else term
        if not isinstance(name, str):
            return None
        return name if self._is_variable(name) or any(name in scope for scope in self._scopes) else None

    def _scope_of(self, name: str) -> dict[str, Domain | None]:
        return next((scope for scope in reversed(self._scopes) if name in scope), self._scopes[0])

    def _type_of(self, term: formulas.Term) -> Domain | None:
        return self._scope_of(name).get(name) if (name := self._name_of(term)) else None

    def _give_type(self, term: formulas.Term, domain: Domain, is_guess: bool = False) -> None:
        if name := self._name_of(term):
            scope, guessed = self._scope_of(name), f"{name} "
            if (known := scope.get(name)) is None or (guessed in scope and not is_guess):
                scope[name] = domain
                scope.update({guessed: None}) if is_guess else scope.pop(guessed, None)
            elif known is not domain and not is_guess:
                raise ModelError(f"the variable {name!r} stands for both {known.name} and {domain.name}")

    def _build(self, formula: Formula) -> Formula:
        if isinstance(formula, BothSigns):
            raise ModelError("'*' before an atom makes several formulas, so only a model's own can have it")
        if isinstance(formula, Connective):
            return type(formula)(*[self._build(operand) for operand in formula.operands])
        if isinstance(formula, Quantifier):
            self._scopes.append(dict.fromkeys(map(str, formula.variables)))
            self._infer_types(formula.body)
            variables = tuple(dict.fromkeys(self._variable(str(name)) for name in formula.variables))
            body = self._build(formula.body)
            self._scopes.pop()
            return formula.over(variables, body)
        if isinstance(atom := self._as_atom(formula), tuple):
            return Test(atom[0], tuple(map(self._term, atom[1], atom[0].domains)))
        return self._comparison(atom)

    def _comparison(self, atom: Atom) -> Comparison:
        domains = [self._type_of(term) for term in atom.terms]
        other = next((domain for domain in domains if domain is not None), None)
        terms: list[Term] = []
        for term in atom.terms:
            number = None if self._name_of(term) else _value_of(term)
            if isinstance(number, int) and (atom.predicate == LESS or other is None or other.find(number) is None):
                terms.append(number)
            elif other is None and not self._name_of(term):
                raise ModelError(f"{number!r} is compared with no variable, so its type is unknown")
            else:
                terms.append(self._term(term, other))
        comparison = Comparison(atom.predicate, tuple(terms))
        for typed in terms if not comparison.is_identity else ():
            if not isinstance(typed, int):
                try:
                    typed.domain.check_numbers()
                except ModelError:
                    if atom.predicate == EQUALS and None not in domains and domains[0] is not domains[1]:
                        raise ModelError(
                            f"'=' compares two types: {' and '.join(d.name for d in domains if d is not None)}"
                        ) from None
                    raise
        return comparison

    def _variable(self, name: str) -> Variable:
        if (domain := self._scope_of(name).get(name)) is None:
            raise ModelError(f"the variable {name!r} is in no atom, so its type is unknown")
        return Variable(name, domain)

    def _term(self, term: formulas.Term, domain: Domain | None) -> Term:
        if not (name := self._name_of(term)):
            assert domain is not None
            return Fixed(domain, domain.index(_value_of(term), self._learn))
        variable = self._variable(name)
        if self._learn and self._scope_of(name) is self._scopes[0] and variable.domain.find(name) is not None:
            warn(f'{name} is read as a variable; the constant is written "{name}"')
        if isinstance(term, Function) and term.name == SUM:
            variable.domain.check_numbers()
            return variable._replace(offset=int(str(term.arguments[1])))
        if isinstance(term, Function):
            if not self._learn or self._scope_of(name) is not self._scopes[0]:
                raise ModelError(
                    f"only a free variable in a model's own formula can be marked, as in {term.name}{name}"
                )
            if variable not in self.marked[term.name]:
                self.marked[term.name].append(variable)
            if len(self.marked[term.name]) > MAX_AXES:
                raise TooLargeError(f"a formula may have '{term.name}' before at most {MAX_AXES} variables")
        return variable


def with_both_signs(formula: Formula) -> Iterator[Formula]:
    """One formula for each choice of sign at each `*`."""
    if (count := _count_both_signs(formula)) > MAX_BOTH_SIGNS:
        raise ModelError(f"a formula may have '*' before at most {MAX_BOTH_SIGNS} atoms")
    if count:
        size = sum(1 for _ in all_leaves(formula))
        check_memory(BYTES_AN_ATOM * size << count, f"{1 << count:,} formulas of {size:,} atoms")

    def signed(part: Formula, negates: Iterator[str]) -> Formula:
        if isinstance(part, BothSigns):
            return Not(part.operands[0]) if next(negates) == "1" else part.operands[0]
        if isinstance(part, Connective):
            return type(part)(*[signed(operand, negates) for operand in part.operands])
        return part.over(part.variables, signed(part.body, negates)) if isinstance(part, Quantifier) else part

    return (signed(formula, iter(f"{choice:0{count}b}")) for choice in range(1 << count))


def _count_both_signs(formula: Formula) -> int:
    if isinstance(formula, Connective):
        return isinstance(formula, BothSigns) + sum(map(_count_both_signs, formula.operands))
    return _count_both_signs(formula.body) if isinstance(formula, Quantifier) else 0


def _value_of(term: formulas.Term) -> Hashable:
    if isinstance(term, Function):
        number = _value_of(term.arguments[0])
        if term.name != SUM or not isinstance(number, int):
            raise ModelError(f"{number!r} is a constant, so it cannot be marked or added to")
        return number + int(str(term.arguments[1]))
    value = term.value if isinstance(term, Constant) else term
    return constant_of(value) if isinstance(value, str) else value


def _check_arity(name: str, wanted: int, found: int, hint: str = "") -> None:
    if wanted != found:
        raise ModelError(f"{name} takes {wanted} argument{'s' * (wanted != 1)}, not {found}{hint}")
