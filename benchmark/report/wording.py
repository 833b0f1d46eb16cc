"""What the leaderboard page calls the built-in suites, tasks and sets, for a first-time reader."""

from typing import NamedTuple

from benchmark.statistics.ranks import Contest


class Words(NamedTuple):
    name: str = ""
    meaning: str = ""


SUITES = {
    "counties": Words(
        "US counties", "Commuting between the census tracts of 2,261 US counties, one at a time."
    ),
    "world": Words(
        "Abroad",
        "Commuting, moves and daily trips in England and Wales, New Zealand, Brazil, the "
        "Netherlands, Belgium and the United States.",
    ),
    "synthetic": Words("Synthetic shifts", "Simulated cities that change after training."),
    "quick": Words("Quick suite", "A few simulated cities, to try the benchmark out."),
}
SHOWN_FIRST = {"world": ("from-others",), "synthetic": ("q2", "q3")}
"""The tasks on which a suite's best models are named. Elsewhere it is the fullest."""

TASKS = {
    "randsp": Words("random counties", "A random tenth of the counties is held out."),
    "geosp": Words("unseen divisions", "Each of the nine Census divisions is held out in turn."),
    "oppsp": Words(
        "extreme counties",
        "The tenths whose points of interest are most and least concentrated are held out.",
    ),
    "average": Words("of the three", "The plain mean of RandSP, GeoSP and OppSP."),
    "from-tracts": Words(
        "trained on the US",
        "Trains on commuting between US census tracts. The score is the mean of the sets.",
    ),
    "from-others": Words(
        "trained on the others",
        "Each source of flows is held out in turn, and US tracts and the other sources train. "
        "The score is the mean of the sets.",
    ),
    "base": Words("No shift", "Training and test cities are alike."),
    "q1": Words("Origin scale", "The origins' totals are randomly rescaled, in training only."),
    "q2": Words("Redistribution", "Opportunities move to other places, in the test only."),
    "q3": Words(
        "Reversal",
        "Opportunities lie in accessible zones in training, and in remote ones in the test.",
    ),
    "q5": Words(
        "Isolated hubs",
        "Opportunities gather in a few isolated zones, in the test only. Not in the paper.",
    ),
    "blocks": Words("", "The origins form compact blocks, and each is held out in turn."),
    "regions": Words("", "The regions form folds, and each is held out in turn."),
}
SETS = {
    "ew-work": Words("England and Wales, commuting", "Within 27 local authorities, 2021."),
    "ew-moves": Words("England and Wales, moves", "Within 27 local authorities, 2021."),
    "nz-work": Words("New Zealand, commuting", "Within 34 territorial authorities, 2018."),
    "sao-paulo-trips": Words("Brazil, all trips", "São Paulo's household survey of 2017."),
    "nl-moves": Words("Netherlands, moves", "Between the country's 40 regions, 2019."),
    "be-work": Words("Belgium, commuting", "Between the municipalities of 10 provinces, 2011."),
    "us-county-work": Words("US, commuting", "Between the counties of 41 states, 2011 to 2015."),
}
_NEURAL = "neural network"
FAMILY_WORDS = {"classical": "law"} | dict.fromkeys(
    ("probe", "domain-generalisation", "deep", "opflow"), _NEURAL
)
"""What a search also finds a family by."""


def words_of(contest: Contest) -> Words:
    if contest.one_set:
        return SETS.get(contest.one_set, Words())
    if own := contest.own_task:
        return Words("your task", own.task_meaning)
    return TASKS.get(contest.condition.task, Words())
