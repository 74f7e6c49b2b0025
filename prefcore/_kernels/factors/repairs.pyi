from prefcore._kernels.factors.blocks import Blocks, Move

class Repairs(Move):
    reads: int
    moved: int
    def __init__(self, blocks: Blocks, tries: int) -> None: ...
