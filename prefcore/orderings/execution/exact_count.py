"""Run a plan for an exact whole number: the engines count modulo primes, sized by their float answer."""

import math
from functools import lru_cache, partial
from itertools import chain, count, islice

from prefcore.orderings.engines.base import Engine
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
        total = 1
        placed = 0
        for members, branch in node.branches:
            placed += len(members)
            total *= self.count(branch) * (math.comb(placed, len(members)) if node.stages is None else 1)
        return total * math.perm(node.size, node.size - placed) if node.stages is None else total

    def _by_remainders(self, engine: Engine) -> int:
        weight = self._job.call(engine.total_weight)
        if float(weight) < 2**32:  # its relative error is far below 2 ** -33
            return round(float(weight))
        primes = _primes(engine.prime_bits + 1, int(weight.log() / math.log(2) + 1) // engine.prime_bits + 1)
        passes = [primes[i : i + engine.primes_a_pass] for i in range(0, len(primes), engine.primes_a_pass)]
        kernels = [partial(engine.count_remainders, some) for some in passes]
        remainders = chain.from_iterable(self._job.call_each(kernels, engine.memory, engine.seconds))
        total = 0
        modulus = 1
        for prime, rest in zip(primes, remainders, strict=True):
            total += modulus * ((rest - total) * pow(modulus, -1, prime) % prime)
            modulus *= prime
        assert math.isclose(math.log(total), weight.log(), rel_tol=1e-11), "the remainders and the float disagree"
        return total


@lru_cache
def _primes(bits: int, wanted: int) -> tuple[int, ...]:
    """The largest ones of so many bits."""
    return tuple(islice(filter(_is_prime, count(2**bits - 1, -2)), wanted))


def _is_prime(odd: int) -> bool:
    """Miller and Rabin's test."""
    twos = ((odd - 1) & (1 - odd)).bit_length() - 1
    for witness in _WITNESSES:
        power = pow(witness, (odd - 1) >> twos, odd)
        if power != 1 and all(pow(power, 1 << i, odd) != odd - 1 for i in range(twos)):
            return False
    return True
