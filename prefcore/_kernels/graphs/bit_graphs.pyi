from prefcore._kernels.core.terms import Terms

MAX_SIZE: int

class BitGraph:
    reverse: bool
    def __init__(self, terms: Terms, reverse: bool) -> None: ...
