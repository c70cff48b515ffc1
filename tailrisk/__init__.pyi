from . import caviar as caviar
from . import credibility as credibility
from . import datasets as datasets
from . import evaluation as evaluation
from . import linear as linear
from . import measures as measures
from . import networks as networks
from . import plots as plots
from . import scores as scores
from ._checks import TailRiskWarning as TailRiskWarning
from .caviar import CAViaR as CAViaR
from .credibility import Buhlmann as Buhlmann
from .credibility import BuhlmannStraub as BuhlmannStraub
from .credibility import CredibleRisk as CredibleRisk
from .credibility import Hachemeister as Hachemeister
from .datasets import read_table as read_table
from .linear import QuantileRegression as QuantileRegression
from .linear import ShortfallRegression as ShortfallRegression
from .measures import expected_shortfall as expected_shortfall
from .measures import tail_median as tail_median
from .measures import tail_variance as tail_variance
from .measures import value_at_risk as value_at_risk
from .networks import CompositeTripletRegression as CompositeTripletRegression
from .networks import DeepQuantileRegression as DeepQuantileRegression
from .networks import MonotoneQuantileNetwork as MonotoneQuantileNetwork
from .networks import NonCrossingDualNetwork as NonCrossingDualNetwork

__version__: str
