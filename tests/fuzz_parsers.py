"""Search for text that gives neither a model nor a PrefcoreError. It needs `pip install atheris`.

    python tests/fuzz_parsers.py mln -max_total_time=60 -timeout=5 -rss_limit_mb=1500

The first argument is one of text_readers.READERS. The rest go to libFuzzer.
"""

import random
import sys
import tempfile
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["prefcore"]):
    import text_readers

    import prefcore.decisions.network
    import prefcore.loading
    import prefcore.maxent.knowledge
    import prefcore.orderings.learning.probabilities
    import prefcore.relational.parfactors
    import prefcore.syntax.mln_grammar
    import prefcore.syntax.ppln_grammar  # noqa: F401


def mutate(data, max_size, seed):
    """Mostly by tokens, since coverage cannot see into regular expressions."""
    rng = random.Random(seed)
    if rng.random() < 0.2:
        return atheris.Mutate(data, max_size)
    return text_readers.mutated(data.decode(errors="ignore"), rng).encode()[:max_size]


def main(name, *flags):
    with tempfile.TemporaryDirectory() as folder:
        (corpus := Path(folder, "corpus")).mkdir()
        for number, sample in enumerate(text_readers.READERS[name][1]):
            (corpus / str(number)).write_text(sample, "utf-8")
        atheris.Setup(
            [sys.argv[0], str(corpus), "-max_len=8000", *flags],
            lambda data: text_readers.read(name, data.decode(errors="ignore"), Path(folder)),
            custom_mutator=mutate,
        )
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
