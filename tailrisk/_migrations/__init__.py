"""Machinery: open models that an earlier release pickled.

A pickle holds a model's attributes, private ones too. Each model is stamped with the format of
those attributes when it is pickled, and one without a stamp has format 1, that of version 0.1.0.
A package whose attributes have changed since then has a module here, of the same name, whose
`from_format_1(model)` converts them. Every model inherits from `Model`, and knows only
today's format.
"""

from importlib import import_module
from importlib.util import find_spec
from inspect import signature
from typing import Any

from sklearn.base import BaseEstimator

FORMAT = 2
STAMP = "_tailrisk_format"


class Model(BaseEstimator):
    """A scikit-learn estimator whose pickles open in every later release."""

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {STAMP: FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored_format = state.pop(STAMP, 1)
        if stored_format > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved by a later tailrisk. Upgrade to open it."
            )
        super().__setstate__(state)
        _add_missing_settings(self)
        if stored_format == 1:
            _convert(self)


def _add_missing_settings(model: Model) -> None:
    """Give each argument that the pickle does not know its default."""
    for name, argument in signature(type(model)).parameters.items():
        if name not in vars(model) and argument.default is not argument.empty:
            setattr(model, name, argument.default)


def _convert(model: Model) -> None:
    """Run the conversion of the model's package, if it has one."""
    # A user's subclass belongs to the package of the first of our classes that it inherits from.
    modules = [kind.__module__ for kind in type(model).__mro__]
    ours = next(module for module in modules if module.startswith("tailrisk."))
    converter = f"{__name__}.{ours.split('.')[1]}"
    if find_spec(converter):
        import_module(converter).from_format_1(model)
