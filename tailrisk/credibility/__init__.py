r"""Credibility: how far should a group trust its own experience?

Every model here estimates something for each group alone, works out the sampling covariance V of
that estimate, and then takes the same credibility step. Read the files in this order:

- `step.py`: the credibility step, and the estimates of the between-group covariance A.
- `classical.py`: the models for a mean, where :math:`V = s^2 (X^\top W X)^{-1}`.
- `risk.py`, `noise.py`: the model for tail risk measures, and its V.
- `scales.py`, `relative.py`: each group's scale, and the step for groups that differ in scale.
- `paper.py`: the step as Pitselis (2017) takes it.
- `uncertainty.py`: how far a credible estimate may be from the truth.
- `clusters.py`: how much V grows when rows share a shock.
- `portfolio.py`, `base.py`: machinery that checks the input and labels the output.
"""

from tailrisk.credibility.classical import Buhlmann, BuhlmannStraub, Hachemeister
from tailrisk.credibility.risk import CredibleRisk

__all__ = ["Buhlmann", "BuhlmannStraub", "CredibleRisk", "Hachemeister"]
