"""Share costly analyses of one dataset between estimators."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

from pl_dde.core.dataset import Dataset

Value = TypeVar("Value")


def per_dataset(analyse: Callable[[Dataset], Value]) -> Callable[[Dataset], Value]:
    """Remember the result for as long as the dataset lives. It must not refer to the dataset."""
    known: WeakKeyDictionary[Dataset, Value] = WeakKeyDictionary()

    @wraps(analyse)
    def remembered(data: Dataset) -> Value:
        if data not in known:
            known[data] = analyse(data)
        return known[data]

    return remembered
