from prefcore._kernels.factors.blocks import Blocks, Move

class Forests(Move):
    reads: float
    def __init__(self, blocks: Blocks) -> None: ...
