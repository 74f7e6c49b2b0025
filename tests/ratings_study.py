"""The tables in docs/ratings.md.

usage: python tests/ratings_study.py calibration
       python tests/ratings_study.py held-out FOLDER      (with matches/ and results/; it needs choix and evalica)
       python tests/ratings_study.py next
"""

import sys
import warnings
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

import numpy as np
from ratings_oracle import Result, as_data, from_prior, play, sigmoid

import prefcore as pc

FILES = [
    "matches/internationals_2021_2025.csv",
    "matches/internationals_2024.csv",
    "matches/conmebol_wcq_2023_2025.csv",
    "matches/worldcup_2022.csv",
    "results/epl_2324.csv",
    "results/epl_2425.csv",
    "results/llmfao.csv",
]
FOLDS = 5
PENALTIES = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3]
LEAST_CHANCE = 1e-3  # a peer that is certain and wrong pays no more than this costs


class Calibration(NamedTuple):
    """Shares. A split range counts only as much of a rank at its end as makes it hold exactly 90%."""

    converged: float
    rank_ranges: float
    split_ranges: float
    strength_ranges: float


def calibration(size, games, worlds, tol=0.05):
    """Draw a world from the prior, play random pairs in it, and see whether the fit's ranges hold the truth."""
    shares = []
    for seed in range(worlds):
        rng = np.random.default_rng(seed)
        world = from_prior(size, 1, rng)
        pairs = [rng.choice(size, 2, replace=False).tolist() for _ in range(games)]
        model = pc.RatingModel.fit(as_data(size, play(world, pairs, rng)), tol=tol, rng=seed)
        strengths = world.strengths[:, 0] - world.strengths.mean()
        truth = (-strengths).argsort().argsort()
        table = model.to_frame().sort_index()
        own = model.ranks()[range(size), truth]
        place = model.ranks().cumsum(axis=1)[range(size), truth] - own * rng.random(size)
        in_ranks = (table.rank_low <= truth) & (truth <= table.rank_high)
        in_strengths = (table.strength_low <= strengths) & (strengths <= table.strength_high)
        shares.append([model.converged, in_ranks.mean(), (abs(place - 0.5) < 0.45).mean(), in_strengths.mean()])
    return Calibration(*np.mean(shares, axis=0))


def print_calibration():
    print("| elements | games | worlds | converged | rank ranges | with their ends split | strength ranges |")
    print("|---" * 7 + "|")
    for size, games, worlds in [(6, 15, 200), (20, 380, 100), (100, 1000, 40)]:
        shares = " | ".join(f"{share:.1%}" for share in calibration(size, games, worlds))
        print(f"| {size} | {games:,} | {worlds} | {shares} |", flush=True)


def matches_of(data):
    """A row for each match: the winner, the loser, whether it was a draw after all, and who was at home."""
    ballots = data._ballots
    rows = np.column_stack([ballots.elements.reshape(-1, 2), ballots.tiers[::2] == ballots.tiers[1::2], ballots.homes])
    return rows.repeat(ballots.counts, axis=0)


def by_ratings(size, train, held):
    results = [Result([[a, b]] if is_draw else [[a], [b]], 1, home) for a, b, is_draw, home in train.tolist()]
    model = pc.RatingModel.fit(as_data(size, results), tol=0.05, rng=0)
    is_away = held[:, 3] == held[:, 1]
    hosts, guests = np.where(is_away, held[:, 1::-1].T, held[:, :2].T)
    win, _, loss = model.predict(hosts, guests, held[:, 3] >= 0)
    return np.where(is_away, loss, win) / (win + loss)


def decided_on_neutral_ground(rows):
    return np.column_stack([rows[:, :3], np.full(len(rows), -1)])[rows[:, 2] == 0]


def by_plain_ratings(size, train, held):
    """From only what choix is given."""
    return by_ratings(size, decided_on_neutral_ground(train), decided_on_neutral_ground(held))


def by_choix(size, train, held, alpha=0.01):
    import choix

    strengths = choix.ilsr_pairwise(size, train[train[:, 2] == 0, :2].tolist(), alpha=alpha, max_iter=2000, tol=1e-5)
    return sigmoid(strengths[held[:, 0]] - strengths[held[:, 1]])


def by_tuned_choix(size, train, held):
    """Its penalty is chosen on a quarter of the training matches."""
    is_check = np.arange(len(train)) % 4 == 0
    check = train[is_check & (train[:, 2] == 0)]
    alpha = min(PENALTIES, key=lambda alpha: log_loss(by_choix(size, train[~is_check], check, alpha)))
    return by_choix(size, train, held, alpha)


def by_evalica(size, train, held):
    """Bradley-Terry with its defaults, in which a draw is half a win.

    On the internationals it scores all sides alike, so it is given only the largest group in which each side has beaten
    or drawn with each other one by way of some chain. The other sides get the median.
    """
    import evalica
    from scipy.sparse import coo_array, csgraph

    arcs = np.vstack([train[:, :2], train[train[:, 2] == 1, 1::-1]])
    labels = csgraph.connected_components(coo_array((np.ones(len(arcs)), arcs.T), (size, size)), connection="strong")[1]
    train = train[(labels[train[:, :2]] == np.bincount(labels).argmax()).all(axis=1)]
    winners = [evalica.Winner.Draw if is_draw else evalica.Winner.X for is_draw in train[:, 2]]
    scores = evalica.bradley_terry(train[:, 0].tolist(), train[:, 1].tolist(), winners).scores
    worths = np.maximum(scores.reindex(range(size)).fillna(scores.median()).to_numpy(), 1e-300)
    return worths[held[:, 0]] / (worths[held[:, 0]] + worths[held[:, 1]])


def log_loss(chances):
    return -np.log(np.maximum(chances, LEAST_CHANCE)).mean()


def print_held_out(folder):
    methods = [by_ratings, by_plain_ratings, by_choix, by_tuned_choix, by_evalica]
    print("| file | elements | matches | `RatingModel` | the same, on wins alone | choix | choix, tuned | evalica |")
    print("|---" * 8 + "|")
    for name in FILES:
        data = pc.read_preferences(Path(folder, name))
        size = len(data.elements)
        rows = np.random.default_rng(0).permutation(matches_of(data))
        folds = np.arange(len(rows)) % FOLDS
        splits = [(rows[folds != fold], rows[(folds == fold) & (rows[:, 2] == 0)]) for fold in range(FOLDS)]
        losses = [log_loss(np.concatenate([method(size, *split) for split in splits])).round(3) for method in methods]
        cells = [f"**{loss:.3f}**" if loss == min(losses) else f"{loss:.3f}" for loss in losses]
        print(f"| {Path(name).name} | {size} | {len(rows):,} | {' | '.join(cells)} |", flush=True)


def random_pairs(size, count, rng):
    everyone = list(combinations(range(size), 2))
    return [everyone[i] for i in rng.choice(len(everyone), count, replace=False)]


def won(strengths, pairs, rng):
    return [(a, b) if rng.random() < sigmoid(strengths[a] - strengths[b]) else (b, a) for a, b in pairs]


def fit_and_score(strengths, games, rng):
    """Also the share of all pairs that the mean strengths put the wrong way round."""
    model = pc.RatingModel.fit(pc.read_preferences(games, elements=range(len(strengths))), tol=0.05, rng=rng)
    is_wrong = np.greater.outer(model.strengths, model.strengths) != np.greater.outer(strengths, strengths)
    return model, is_wrong.sum() / (is_wrong.size - len(strengths))


def one_world(size, spread, rounds, seed):
    """The share of wrong pairs after all the rounds at random, over four tries; and after each round that is chosen."""
    rng = np.random.default_rng(seed)
    strengths = spread * rng.normal(size=size)
    tries = ([pair for _ in range(rounds) for pair in random_pairs(size, size, rng)] for _ in range(4))
    shares = [np.mean([fit_and_score(strengths, won(strengths, pairs, rng), rng)[1] for pairs in tries])]
    games, model = [], None
    for _ in range(rounds):
        games += won(strengths, model.next_comparisons(size) if model else random_pairs(size, size, rng), rng)
        model, share = fit_and_score(strengths, games, rng)
        shares.append(share)
    return shares


def rounds_that_match(shares):
    """The mean curve of the chosen rounds is smoothed by a power law from its third, and read at the random share."""
    at_random, _, _, *chosen = np.log(shares.mean(axis=0))
    slope, intercept = np.polyfit(np.log(3 + np.arange(len(chosen))), chosen, 1)
    return np.exp((at_random - intercept) / slope)


def print_savings(size=20, rounds=15, worlds=20):
    print("| spread | wrong pairs, random | wrong pairs, chosen | chosen comparisons that do as well | saved |")
    print("|---" * 5 + "|")
    for spread in (1, 2, 4):
        shares = np.array([one_world(size, spread, rounds, seed) for seed in range(worlds)])
        needed = rounds_that_match(shares)
        resamples = np.random.default_rng(0).choice(shares, (1000, worlds))
        error = np.std([rounds_that_match(resample) for resample in resamples]) / rounds
        cells = [f"{shares[:, 0].mean():.1%}", f"{shares[:, -1].mean():.1%}", f"{size * needed:.0f}"]
        print(f"| {spread} | {' | '.join(cells)} | {1 - needed / rounds:.0%} ± {error:.0%} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", pc.PrefcoreWarning)
    {"calibration": print_calibration, "held-out": print_held_out, "next": print_savings}[sys.argv[1]](*sys.argv[2:])
