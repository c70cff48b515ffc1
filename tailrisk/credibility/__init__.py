"""Credibility: how far should a group trust its own experience?"""

from tailrisk.credibility.classical import Buhlmann, BuhlmannStraub, Hachemeister
from tailrisk.credibility.risk import CredibleRisk

__all__ = ["Buhlmann", "BuhlmannStraub", "CredibleRisk", "Hachemeister"]
