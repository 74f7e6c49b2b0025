"""Run a plan for an exact whole number: the engines count modulo primes, sized by their float answer."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import count, islice

from prefcore.orderings.engines.base import PRIME_BITS, Engine
from prefcore.orderings.execution.log_partition import Execution, with_engine
from prefcore.orderings.planning.plans import Leaf, Node, Product, Sum

_WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23)  # enough below 3.8e18 (Jiang and Deng 2014)


class Counting(Execution):
    def count(self, node: Node) -> int:
        """For a problem whose terms are all hard."""
        if isinstance(node, Leaf):
            if node.count is None:
                node.count = with_engine(node, self._by_remainders)
            return node.count
        if isinstance(node, Sum):
            return sum(self.count(self.case(node, i)) for i in range(len(node.cases)))
        if not isinstance(node, Product):
            return 0
        total, placed = 1, 0
        for members, branch in node.branches:
            placed += len(members)
            total *= self.count(branch) * (math.comb(placed, len(members)) if node.stages is None else 1)
        return total * math.perm(node.size, node.size - placed) if node.stages is None else total

    def _by_remainders(self, engine: Engine) -> int:
        weight = self._job.call(engine.total_weight)
        if float(weight) < 2**32:  # its relative error is far below 2 ** -33
            return round(float(weight))
        primes = list(islice(_primes(), int(weight.log() / math.log(2) + 1) // PRIME_BITS + 1))
        kernels = [partial(engine.count_modulo, prime) for prime in primes]
        total, modulus = 0, 1
        for prime, rest in zip(primes, self._job.call_each(kernels, engine.memory, engine.seconds), strict=True):
            total += modulus * ((rest - total) * pow(modulus, -1, prime) % prime)
            modulus *= prime
        assert math.isclose(math.log(total), weight.log(), rel_tol=1e-11), "the remainders and the float disagree"
        return total


def _primes() -> Iterator[int]:
    return filter(_is_prime, count(2 ** (PRIME_BITS + 1) - 1, -2))


def _is_prime(odd: int) -> bool:
    """Miller and Rabin's test."""
    twos = ((odd - 1) & (1 - odd)).bit_length() - 1
    for witness in _WITNESSES:
        power = pow(witness, (odd - 1) >> twos, odd)
        if power != 1 and all(pow(power, 1 << i, odd) != odd - 1 for i in range(twos)):
            return False
    return True
