"""Five-fold predictions by fitted Markov logic networks: the table in docs/learning.md.

    python tests/folds_study.py FOLDER [DATA_SET [METHOD ...]]

FOLDER has imdb/imdb_fold1.db to imdb_fold5.db, and the same for uwcse, as Forclift's test resources have them.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import prefcore as pc

IMDB = """
workedUnder(person, person)
movie(film, person)
director(person)
actor(person)
male(person)
genre(person, type)

workedUnder(a, d)
actor(a) ^ workedUnder(a, d)
director(d) ^ workedUnder(a, d)
male(a) ^ workedUnder(a, d)
movie(m, a) ^ movie(m, d) ^ workedUnder(a, d)
movie(m, a) ^ movie(m, d) ^ actor(a) ^ director(d) ^ workedUnder(a, d)
actor(a) => EXIST d (director(d) ^ workedUnder(a, d))
"""
UWCSE = """
Advisedby(person, person)
Tempadvisedby(person, person)
Professor(person)
Phase(person, phase)
Yearsinprogram(person, years)
Publication(title, person)
Taughtby(course, person, term)
Ta(course, person, term)
Courselevel(course, level)

Advisedby(s, p)
Professor(s) ^ Advisedby(s, p)
Professor(p) ^ Advisedby(s, p)
Phase(s, +h) ^ Professor(p) ^ Advisedby(s, p)
(EXIST q Tempadvisedby(s, q)) ^ Advisedby(s, p)
(EXIST t (Publication(t, s) ^ Publication(t, p))) ^ !Professor(s) ^ Professor(p) ^ Advisedby(s, p)
Publication(t, s) ^ Publication(t, p) ^ !Professor(s) ^ Professor(p) ^ Advisedby(s, p)
Ta(c, s, q) ^ Taughtby(c, p, q) ^ Professor(p) ^ Advisedby(s, p)
Phase(s, h) => EXIST p (Professor(p) ^ Advisedby(s, p))
EXIST<=1 p (Professor(p) ^ Advisedby(s, p))
"""
STUDIES = {"imdb": (IMDB, "workedUnder"), "uwcse": (UWCSE, "Advisedby")}
METHODS = ("exact", "sampled", "pseudo")


def average_precision(chances, truth):
    """The area under the steps of the precision-recall curve. Atoms that tie enter it together."""
    _, levels = np.unique(-chances.round(12), return_inverse=True)
    hits = np.bincount(levels, truth)
    return hits @ (hits.cumsum() / np.bincount(levels).cumsum()) / truth.sum()


def mean_log_likelihood(chances, truth):
    return np.log(np.where(truth, chances, 1 - chances)).mean()


def truth_in(text, query, path):
    """For each query atom, in the order of for_database's constants."""
    declarations = text.split("\n\n")[0]
    closed = pc.MarkovLogicNetwork.parse(declarations, path, closed_world=[query])
    return closed.marginals(query).ravel() == 1


def study(folder, name, methods):
    text, query = STUDIES[name]
    paths = [Path(folder, name, f"{name}_fold{number}.db") for number in range(1, 6)]
    truths = [truth_in(text, query, path) for path in paths]
    scores = []
    for held, truth in enumerate(truths):
        rate = np.concatenate(truths[:held] + truths[held + 1 :]).mean()
        chances = np.full(len(truth), rate)
        scores.append((mean_log_likelihood(chances, truth), average_precision(chances, truth)))
    print_row(name, "base rate", scores, "")
    for method in methods:
        scores = []
        longest = 0
        converged = 0
        for held, truth in zip(paths, truths, strict=True):
            start = time.process_time()
            training = [path for path in paths if path != held]
            statements = pc.MarkovLogicNetwork.parse(text)
            fitted = pc.MarkovLogicNetwork.fit(training, statements, query=[query], method=method, rng=0)
            longest = max(longest, time.process_time() - start)
            converged += fitted.fit_report.converged
            chances = fitted.for_database(held).marginals(query).ravel()
            scores.append((mean_log_likelihood(chances, truth), average_precision(chances, truth)))
        print_row(
            name, f'`"{method}"`', scores, f"  {converged} of 5 converged; the longest fit took {longest:.2f} s of CPU"
        )


def print_row(name, method, scores, remark):
    means = np.mean(scores, axis=0)
    spreads = np.std(scores, axis=0, ddof=1)
    print(f"| {name} | {method} | {means[0]:.4f} ± {spreads[0]:.4f} | {means[1]:.3f} ± {spreads[1]:.3f} |{remark}")


if __name__ == "__main__":
    warnings.simplefilter("always")
    for data_set in sys.argv[2:3] or STUDIES:
        study(sys.argv[1], data_set, sys.argv[3:] or METHODS)
