"""Invents a survey of friendship and help in a school. It shares no code with the model."""

import numpy as np
import pandas as pd

from ...support.types import Bools, Floats

ROOMS, TERMS, MOST_FRIENDS = "ABCDEFGH", (1, 2, 3), 4
# These are added to the log-odds of a tie.
SAME_SEX, FROM_A_GIRL, TEN_MARKS, LAST_TERM = 1.0, np.log(2), np.log(2), 1.5
# This is the correlation of a pupil's place from one term to the next.
MEMORY = 0.9


def tables() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the ties and the pupils."""
    # Unlike a Generator's, this stream never changes. The seed gives a typical sample, whose
    # estimates lie near the truth.
    rng = np.random.RandomState(3)
    rooms = [_pupils(room, rng) for room in ROOMS]
    ties = pd.concat([_ties(pupils, rng) for pupils in rooms], ignore_index=True)
    return ties, pd.concat(rooms, ignore_index=True)


def _pupils(room: str, rng: np.random.RandomState) -> pd.DataFrame:
    n = rng.randint(20, 27)
    columns = {
        "id": [f"{room}{i + 1}" for i in range(n)],
        "room": room,
        "girl": (rng.random(n) < rng.uniform(0.35, 0.65)).astype(np.int64),
        "mark": rng.normal(65, 11, n).clip(30, 100).round().astype(np.int64),
        "house": rng.choice(["red", "blue"], n),
        "away": np.arange(n) == 0,
    }
    return pd.DataFrame(columns)


def _ties(pupils: pd.DataFrame, rng: np.random.RandomState) -> pd.DataFrame:
    n = len(pupils)
    names, girl, mark, away = (pupils[x].to_numpy() for x in ("id", "girl", "mark", "away"))
    outgoing, popular = rng.normal(0, 0.4, (n, 1)), rng.normal(0, 0.5, n)
    both = SAME_SEX * (girl[:, None] == girl) + outgoing + popular
    lasting = {
        "friends": both + FROM_A_GIRL * girl[:, None] - 1.5,
        "help": both + TEN_MARKS * (mark - 65) / 10 - 1.6,
    }
    caps = {"friends": MOST_FRIENDS, "help": n}
    named = dict.fromkeys(lasting, np.zeros((n, n), bool))
    places = rng.normal(0, 0.7, (n, 2))
    rows = []
    for term in TERMS:
        distances = ((places[:, None] - places) ** 2).sum(axis=2)
        for relation, log_odds in lasting.items():
            now = log_odds - distances + LAST_TERM * named[relation]
            named[relation] = _named(now, caps[relation], rng)
            reported = np.argwhere(named[relation] & ~away[:, None])
            rows += [(names[i], names[j], relation, term) for i, j in reported]
        places = MEMORY * places + np.sqrt(1 - MEMORY**2) * rng.normal(0, 0.7, (n, 2))
    return pd.DataFrame(rows, columns=["source", "target", "relation", "term"])


def _named(log_odds: Floats, cap: int, rng: np.random.RandomState) -> Bools:
    """Return whom each pupil names: those they like enough, or as many of the best as they may."""
    liking = log_odds + rng.logistic(size=log_odds.shape)
    np.fill_diagonal(liking, -np.inf)
    ranks = (-liking).argsort(axis=1).argsort(axis=1)
    return (liking > 0) & (ranks < cap)
