from prefcore._base.arrays import Indices, Offsets, Reals
from prefcore._kernels.factors.blocks import Blocks, Move

class Jumps(Move):
    taken: Reals
    reads: Reals
    def __init__(self, blocks: Blocks, starts: Offsets, variables: Indices, pairs: Indices) -> None: ...
