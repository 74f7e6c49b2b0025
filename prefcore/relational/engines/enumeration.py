"""The method "enumerate": every world, tallied by how often each feature occurs in it."""

import math
from collections import Counter
from collections.abc import Hashable
from contextlib import suppress

import numpy as np

from prefcore._base.arrays import Indices, Reals
from prefcore._kernels.relational.worlds import BLOCK_WORLDS
from prefcore.factors.circuits import SECONDS_A_STEP, Circuit, Histogram, as_truth
from prefcore.factors.substitutions import Substitution
from prefcore.relational.engines.base import Engine, Goal, NoWorld, Question
from prefcore.relational.exact_logs import LogSum, log_sum
from prefcore.relational.grounding.network import features_of, ground
from prefcore.relational.grounding.simplified import simplified
from prefcore.relational.representation.problem import Problem

MAX_BITS = 46
MAX_TABLES = 50_000
SECONDS_A_TABLE = 3e-5  # to build its part of the circuit
SECONDS_A_CALL = 3e-4
SECONDS_A_WORLD = 1.2e-9
SECONDS_A_KEY_BIT = 6e-11
MAX_DIRECT_KEY_BITS = 16  # a longer key is looked up in a hash table
MAX_CACHED_CLASSES = 1e5  # that fit in the processor's cache
SECONDS_A_CACHED_LOOKUP = 4e-9
SECONDS_A_LOOKUP = 4e-8
SECONDS_A_CLASS = 1.5e-7
SECONDS_A_CLASS_COUNT = 3e-8
BYTES_A_CLASS = 80
BYTES_A_CLASS_COUNT = 20
BYTES_A_STEP = 4500

Feature = tuple[int, int, int]  # factor, variant, outcome


class Enumeration(Engine):
    method = "enumerate"

    def __init__(self, problem: Problem, question: Question) -> None:
        super().__init__(problem, question)
        if question.query is not None:
            problem = problem.with_factors([*problem.factors, question.query_factor(0)])
        self.ground = ground(problem)
        self._free = len(self.ground.ids) - sum(len(gates.scopes) for gates in self.ground.gates)
        self._change, sizes = self._choose_variables()
        self._sizes: list[int] = sizes[:MAX_TABLES].tolist()
        tables = sum(len(each.scopes) for each in self.ground.tables) + len(self.ground.ids) - self._free
        if question.goal is Goal.WORLDS:
            self.obstacle = "it gives only sums over worlds"
        elif (bits := float(np.log2(sizes).sum())) > MAX_BITS:
            self.obstacle = f"there are 2^{bits:,.0f} worlds, and it takes at most 2^{MAX_BITS}"
        elif tables > MAX_TABLES:
            self.obstacle = f"it takes at most {MAX_TABLES:,} ground formulas"
        else:
            self._price(2.0**bits, tables)

    def _choose_variables(self) -> tuple[Substitution | None, Indices]:
        """The sizes of those that it enumerates, and how the atoms follow from them if they are not the atoms."""
        with suppress(NoWorld):  # which the circuit will find too
            simple = simplified(self.ground, is_wide=True)
            if simple and simple.change:
                gates = simple.network.gates if simple.network else 0
                return simple.change, simple.change.sizes[: len(simple.change.sizes) - gates]
        return None, self.ground.sizes[: self._free]

    def _define_atoms(self, circuit: Circuit) -> int:
        """The result is the circuit's number for the first of them."""
        if not (change := self._change):
            return 0
        first = len(self._sizes)
        for atom, size in enumerate(self.ground.sizes[: self._free].tolist()):
            values = change.maps[change.starts[atom] : change.starts[atom + 1]]
            scope = [int(change.owners[atom])]
            circuit.define(first + atom, *(circuit.table(scope, as_truth(values == own)) for own in range(1, size)))
        return first

    def _price(self, worlds: float, tables: int) -> None:
        self._counters = self._choose_counters()
        uses: dict[Hashable, int] = {}
        for each in self.ground.tables:
            for variant, count in Counter(each.variants.tolist()).items():
                for key in {self._counters.get((each.factor, variant, o)) for o in np.unique(each.pattern).tolist()}:
                    uses[key] = uses.get(key, 0) + count
        key_bits = sum(count.bit_length() for key, count in uses.items() if key is not None)
        classes = min(worlds, 2.0 ** min(key_bits, 60) / 2 ** (len(uses) / 2))
        a_world = SECONDS_A_WORLD + SECONDS_A_KEY_BIT * key_bits
        if key_bits > MAX_DIRECT_KEY_BITS:
            a_world += SECONDS_A_CACHED_LOOKUP if classes < MAX_CACHED_CLASSES else SECONDS_A_LOOKUP
        steps = 3 * sum(uses.values()) + 3 * tables
        self.seconds = SECONDS_A_CALL + SECONDS_A_TABLE * tables
        self.seconds += worlds * (a_world + SECONDS_A_STEP * steps / BLOCK_WORLDS)
        self.seconds += classes * (SECONDS_A_CLASS + SECONDS_A_CLASS_COUNT * len(uses))
        self.memory = classes * (BYTES_A_CLASS + BYTES_A_CLASS_COUNT * len(uses)) + BYTES_A_STEP * steps
        if self.question.predicate:
            runs = self.ground.sizes[self.ground.span(self.question.predicate)] - 1
            self.seconds *= max(int(runs.sum()), 1)

    def _choose_counters(self) -> dict[Feature, Hashable]:
        """Outcomes of equal weight share a counter, unless their own counts are wanted."""
        counters: dict[Feature, Hashable] = {}
        wants_counts = self.question.goal in (Goal.COUNTS, Goal.COVARIANCE)
        for each in self.ground.tables:
            factor = self.ground.problem.factors[each.factor]
            is_own = (wants_counts and each.factor < self.problem.counted) or each.factor == len(self.problem.factors)
            for variant in np.unique(each.variants).tolist():
                for outcome, log in enumerate(factor.logs[variant].tolist()):
                    if log > -math.inf and is_own and outcome >= factor.first_counted:
                        counters[each.factor, variant, outcome] = each.factor, variant, outcome
                    elif -math.inf < log != 0:
                        counters[each.factor, variant, outcome] = log
        return counters

    def histogram(self, also: tuple[int, int] | None = None) -> tuple[Histogram, list[Hashable], Reals]:
        """With the counters' keys, and each class's log weight. `also` is a variable and a value to count last."""
        circuit, factors = Circuit(self._sizes), self.ground.problem.factors
        first = self._define_atoms(circuit)
        for gates in self.ground.gates:
            truth = as_truth(gates.truth)
            for *inputs, output in (first + gates.scopes).tolist():
                circuit.define(output, circuit.table(inputs, truth))
        wires: dict[Hashable, list[int]] = {}
        weights: dict[Hashable, float] = {}
        for each in self.ground.tables:
            truths = {outcome: as_truth(each.pattern == outcome) for outcome in np.unique(each.pattern).tolist()}
            for scope, variant in zip((first + each.scopes).tolist(), each.variants.tolist(), strict=True):
                for outcome, truth in truths.items():
                    log = factors[each.factor].logs[variant, outcome]
                    if log == -math.inf:
                        circuit.forbid(circuit.table(scope, truth))
                    elif (key := self._counters.get((each.factor, variant, outcome))) is not None:
                        wires.setdefault(key, []).append(circuit.table(scope, truth))
                        weights[key] = log
        if also:
            variable, value = also
            wires[None] = [circuit.table([first + variable], as_truth(np.arange(self.ground.sizes[variable]) == value))]
        for own in wires.values():
            circuit.count(own)
        found = circuit.run(self.seconds, self.memory)
        if not len(found.worlds) or self.ground.log_outside == -math.inf:
            raise NoWorld
        return (
            found,
            list(wires),
            np.log(found.worlds) + found.counts @ np.array([weights.get(key, 0.0) for key in wires]),
        )

    def log_total(self) -> LogSum:
        return self.ground.outside().add(log_sum(self.histogram()[2]))

    def log_chance(self) -> float:
        found, keys, logs = self.histogram()
        if (key := (len(self.problem.factors), 0, 1)) not in keys:
            return 0.0 if self.ground.settled[-1][0, 1] else -math.inf
        return log_sum(logs[found.counts[:, keys.index(key)] > 0]) - log_sum(logs)

    def counts(self) -> Reals:
        counts, logs = self.classes()
        return np.asarray(np.exp(logs - log_sum(logs)) @ counts)

    def covariance(self) -> Reals:
        counts, logs = self.classes()
        chances = np.exp(logs - log_sum(logs))
        counts -= chances @ counts
        return np.asarray(counts.T @ (counts * chances[:, None]))

    def classes(self) -> tuple[Reals, Reals]:
        """The features' counts in each class of worlds, and the classes' log weights."""
        found, keys, logs = self.histogram()
        counts = np.tile(features_of(self.problem, self.ground.settled), (len(logs), 1))
        for column, key in enumerate(keys):
            if isinstance(key, tuple):
                factor = self.problem.factors[key[0]]
                within = key[1] * (factor.logs.shape[1] - factor.first_counted) + key[2] - factor.first_counted
                counts[:, self.problem.feature_starts[key[0]] + within] += found.counts[:, column]
        return counts, logs + self.ground.log_outside

    def marginals(self) -> Reals:
        predicate = self.question.predicate
        assert predicate
        chances, span = self.ground.chances(predicate, None), self.ground.span(predicate)
        if span.start == span.stop:
            self.histogram()
        for variable, key in enumerate(self.ground.keys(predicate).tolist(), span.start):
            chances[key, 0] = 1
            for value in range(1, predicate.size):
                found, _, logs = self.histogram((variable, value))
                chances[key, value] = math.exp(log_sum(logs[found.counts[:, -1] > 0]) - log_sum(logs))
            chances[key, 0] = max(1 - chances[key, 1:].sum(), 0)
        return chances
