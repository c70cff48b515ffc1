"""Machinery: the part of the help that all networks share.

Every network takes the same training arguments and has the same fitted attributes. They are
described once, here. A class's docstring marks their places, and `with_shared_help` fills them in
with that class's own defaults, so that `help()` is complete.
"""

import inspect
from typing import TypeVar

Model = TypeVar("Model", bound=type)

TRAINING_PARAMETERS = """\
hidden : sequence of int, default={hidden}
    The widths of the hidden layers.
n_members : int, default={n_members}
    How many networks to train and average. Each holds out its own validation rows.
validation_fraction : float, default={validation_fraction}
    The share of the rows that a member holds out, to decide when to stop.
learning_rate : float, default={learning_rate}
    The step size of the Adam optimiser.
batch_size : int or None, default={batch_size}
    The rows in one step. None gives 16 steps an epoch, of at least 32 rows and at most 1,024.
max_epochs : int, default={max_epochs}
    The most passes through the data. It warns if the fit is still improving then.
patience : int, default={patience}
    Training stops after this many epochs without progress on the validation rows.
tolerance : float, default={tolerance}
    An improvement counts as progress if it exceeds this share of all that was gained so far.
random_state : int, numpy.random.Generator or None, default={random_state}
    The same integer gives the same fit.
n_jobs : int or None, default={n_jobs}
    How many members to train at once, through joblib. None is one, and -1 uses every core.
device : str, default={device!r}
    Where to train, such as "cuda". Prediction runs on the CPU."""

FITTED_ATTRIBUTES = """\
members_ : list of torch.nn.Module
    The trained networks. They work on scaled covariates and a scaled response.
history_ : DataFrame
    The "training" and "validation" loss by member and epoch. Epoch 0 is the start.
n_features_in_ : int
    The number of columns of X.
feature_names_in_ : ndarray of str
    Their names, if X had any."""


def with_shared_help(model: Model) -> Model:
    """Fill in `{training_parameters}` and `{fitted_attributes}` in the docstring of `model`."""
    if model.__doc__ is None:  # python -OO strips docstrings
        return model
    parameters = inspect.signature(model).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    text = inspect.cleandoc(model.__doc__)
    text = text.replace("{training_parameters}", TRAINING_PARAMETERS.format(**defaults))
    model.__doc__ = text.replace("{fitted_attributes}", FITTED_ATTRIBUTES)
    return model
