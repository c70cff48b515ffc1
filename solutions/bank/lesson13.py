"""Capstone."""

from tailrisk.teaching.items import Exercise, Question

_SETTLEMENT, _SPLIT, _HISTORY, _TUNING = (
    "using the days from report to settlement as a covariate",
    "splitting rows at random when a customer has a row for each year",
    "using the customer's claims of earlier years as a covariate",
    "trying forty settings and reporting the best test score",
)
_LEAKS = {_SETTLEMENT: True, _SPLIT: True, _HISTORY: False, _TUNING: True}

EXERCISES = [
    Exercise(
        "13-zeros",
        first_edition=1,
        right=lambda tau, p: max(0, 1 - (1 - tau) / p),
        cases=[{"tau": 0.99, "p": 0.05}, {"tau": 0.9, "p": 0.5}, {"tau": 0.9, "p": 0.05}],
        slips={
            "When claims are rarer than 1 − τ, the VaR is zero: return 0.": lambda tau, p: (
                1 - (1 - tau) / p
            ),
            "That is the share of the claims beyond the VaR. The level is 1 minus that.": lambda tau, p: (
                (1 - tau) / p
            ),
        },
        hints=[
            "A share 1 − τ of all policies lies beyond the VaR, and all of those have a claim.",
            "What share of the policies with a claim is that?",
        ],
    ),
    Exercise(
        "13-leaks",
        first_edition=1,
        right=_LEAKS,
        slips={
            "When do you learn how long a settlement took?": _LEAKS | {_SETTLEMENT: False},
            "A random split trains on a customer's future.": _LEAKS | {_SPLIT: False},
            "Earlier claims are known when you set the price.": _LEAKS | {_HISTORY: True},
            "The best of forty test scores is partly luck.": _LEAKS | {_TUNING: False},
        },
        hints=[
            "For each step, ask whether you could repeat it on the day that you must quote a price."
        ],
    ),
]

QUIZ = [
    Question(
        "The network scores 0.01 better than the line, with an interval from −0.02 to +0.04. Both pass their checks. What do you recommend?",
        {
            "The network: it has the best score": "The interval says that this may well be luck.",
            "The line, and a second look when there are more data": "You lose little if the network is really better, and you can explain the line.",
            "Neither: the test is inconclusive": "Somebody has to set the reserve. The test says that either would do.",
        },
        right="The line, and a second look when there are more data",
    ),
    Question(
        "You have 3,000 claims, and the regulator wants the 99.9% VaR for each of ten regions. What do you do?",
        {
            "Fit a quantile regression with the region as a covariate": "The whole portfolio has three points in that tail, and most regions have none.",
            "Use credibility": "It shares information between regions, but there is almost none to share.",
            "Say that it needs an assumption about the tail": "Estimate a lower level well, extrapolate with a stated law such as the Pareto, and show how much that choice matters.",
        },
        right="Say that it needs an assumption about the tail",
    ),
]
