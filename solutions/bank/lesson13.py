"""Capstone."""

from tailrisk.teaching.items import Exercise, Question

# --- 13-zeros ---


def level_among_claims(tau, p):
    return max(0, 1 - (1 - tau) / p)


def negative_level(tau, p):
    return 1 - share_beyond(tau, p)


def share_beyond(tau, p):
    return (1 - tau) / p


def p_taken_for_no_claim(tau, p):
    return level_among_claims(tau, 1 - p)


def divided_by_the_share_without_a_claim(tau, p):
    return level_among_claims(tau, p) * p / (1 - p)


def random_portfolio(rng):
    return {"tau": rng.uniform(0.9, 0.999), "p": rng.uniform(0.02, 0.3)}


ZEROS = Exercise(
    "13-zeros",
    right=level_among_claims,
    cases=[{"tau": 0.99, "p": 0.05}, {"tau": 0.9, "p": 0.5}, {"tau": 0.9, "p": 0.05}],
    random_case=random_portfolio,
    slips={
        "When claims are rarer than 1 − τ, the VaR is zero: return 0.": negative_level,
        "That is the share of the claims beyond the VaR. The level is 1 minus that.": share_beyond,
        "p is the probability of a claim. It is 1 − p that have none.": p_taken_for_no_claim,
        "Divide by the share of policies with a claim, which is p, not 1 − p.": divided_by_the_share_without_a_claim,
    },
    hints=[
        "A share 1 − τ of all policies lies beyond the VaR, and all of those have a claim.",
        "What share of the policies with a claim is that?",
    ],
    explanation=(
        "A policy exceeds an amount with p times the probability that a claim does. "
        "So the level u among the claims solves p (1 − u) = 1 − τ."
    ),
    first_edition=1,
)


# --- 13-leaks ---


LEAKS = Exercise(
    "13-leaks",
    right={
        "using the days from report to settlement as a covariate": True,
        "splitting rows at random when a customer has a row for each year": True,
        "using the customer's claims of earlier years as a covariate": False,
        "trying forty settings and reporting the best test score": True,
    },
    slips={},
    hints=[
        "For each step, ask whether you could repeat it on the day that you must quote a price."
    ],
    explanation=(
        "Only earlier claims are known on the day of the quote. "
        "The settlement time comes later, a random split trains on a customer's future, and the best of forty test scores is partly luck."
    ),
    first_edition=1,
)

EXERCISES = [ZEROS, LEAKS]

QUIZ = [
    Question(
        "The network scores 0.01 better than the line, with an interval from −0.02 to +0.04. Both pass their checks. What do you recommend?",
        {
            "The network: it has the best score": "The interval says that this may well be luck.",
            "The line, and a second look when there are more data": "You lose little if the network is really better, and you can explain the line.",
            "Neither: the test is inconclusive": "Somebody has to set the reserve. The test says that either would do.",
        },
        right="The line, and a second look when there are more data",
        first_edition=1,
    ),
    Question(
        "You have 3,000 claims, and the regulator wants the 99.9% VaR for each of ten regions. What do you do?",
        {
            "Fit a quantile regression with the region as a covariate": "The whole portfolio has three points in that tail, and most regions have none.",
            "Use credibility": "It shares information between regions, but there is almost none to share.",
            "Say that it needs an assumption about the tail": "Estimate a lower level well, extrapolate with a stated law such as the Pareto, and show how much that choice matters.",
        },
        right="Say that it needs an assumption about the tail",
        first_edition=1,
    ),
]
