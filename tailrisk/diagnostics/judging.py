"""Machinery: run a list of rules on a fit, and keep the findings as the table `diagnostics_`."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

from tailrisk._core.findings import Finding, TailRiskWarning, collect, one_for_each_check, report
from tailrisk.diagnostics.fit import Fit

Method = TypeVar("Method", bound=Callable[..., Any])


class Verdict(NamedTuple):
    """What a check has measured and, if it fails, the cause in a sentence or two."""

    figure: float
    cause: str = ""


class Rule(NamedTuple):
    """A check with its name, its class of warning and its usual remedy."""

    name: str
    test: Callable[[Any], Verdict | None]  # returns None where it does not apply
    kind: type[TailRiskWarning]
    remedy: str
    each_tail: bool = False  # whether the test takes each `Side`, or the whole `Fit`
    unless: Sequence[str] = ()  # earlier rules whose failure would explain this one's

    def finding(self, verdict: Verdict, remedy: str | None = None) -> Finding:
        """Join a verdict with the remedy."""
        message = f"{verdict.cause} {remedy or self.remedy}" if verdict.cause else ""
        return Finding(self.name, self.kind, message, float(verdict.figure))


def judge(fit: Fit, rules: Sequence[Rule]) -> None:
    """Report a finding for each of the `rules` that applies to `fit`."""
    failed: set[str] = set()
    sides = fit.sides()
    for rule in rules:
        if rule.name in fit.skip or failed.intersection(rule.unless):
            continue
        subjects = sides if rule.each_tail else [fit]
        verdicts = [verdict for verdict in map(rule.test, subjects) if verdict is not None]
        if not verdicts:
            continue
        verdict = next((verdict for verdict in verdicts if verdict.cause), verdicts[0])
        if verdict.cause:
            failed.add(rule.name)
        report([rule.finding(verdict, fit.remedies.get(rule.name))])


def with_diagnostics(fit: Method) -> Method:
    """Make a `fit` method keep all its findings in `diagnostics_`, and then warn once for each."""

    @wraps(fit)
    def fit_and_report(model: Any, *args: Any, **kwargs: Any) -> Any:
        result, findings = collect(fit, model, *args, **kwargs)
        findings = [finding._replace(times=1) for finding in one_for_each_check(findings)]
        model._findings = findings
        report(findings)
        return result

    return cast(Method, fit_and_report)
