"""Correlators on disk: one NumPy archive without pickles, described in docs/data-format.md."""

import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import IO, Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from pl_dde._utils.arrays import Array
from pl_dde._utils.files import as_path, atomic_write, is_checkpoint, writable_path
from pl_dde._utils.warnings import DistillationWarning, Message
from pl_dde.data.dataset import (
    Comparison,
    Dataset,
    EnergyBand,
    EvolutionError,
    IsolatedLevel,
    Observable,
)
from pl_dde.data.error_budget import CAUSES
from pl_dde.data.grid import TimeGrid
from pl_dde.data.matrices import Dense, Factored, Toeplitz, TwoTimeMatrix
from pl_dde.data.resources import Resources
from pl_dde.data.shot_noise import EntryVariance, ObservableNoise, ShotNoise

_FORMAT = "pl_dde correlators"
_VERSION = 2

# These names are the file format. Users' files hold them, so none may change, and a new one needs
# a default. Each is also the name of the attribute that it stores.
STORED_NAMES: dict[type, str] = {
    Dataset: "grid a b observables single h band noise support evolution_error resources warnings "
    "method unrefined comparisons raw isolated",
    TimeGrid: "t_max dt sigma",
    Dense: "entries",
    Toeplitz: "lags",
    Factored: "coordinates core",
    Observable: "name radius is_hamiltonian is_measured centre",
    EnergyBand: "low high mean spread",
    ShotNoise: "b a phases mirrored",
    ObservableNoise: "offset parts",
    EntryVariance: "shots variance covariance",
    EvolutionError: "generator drift advice noise floor decay is_lost",
    Comparison: "cause scale variant baseline",
    IsolatedLevel: "target values errors energy_error resolution spectrum warnings",
    Resources: "circuits shots qubits two_qubit_gates two_qubit_depth",
}

_FORMS: dict[str, type[TwoTimeMatrix]] = {
    "dense": Dense,
    "toeplitz": Toeplitz,
    "factored": Factored,
}
_FORM_NAMES = {form: name for name, form in _FORMS.items()}


def save(dataset: Dataset, path: str | os.PathLike[str]) -> None:
    """Write the dataset to exactly this path. A failed write leaves an older file as it was."""
    path = writable_path("path", path)
    if is_checkpoint(path):
        raise ValueError(
            f"{path} is a checkpoint, which saving would destroy. Choose another path."
        )
    arrays: dict[str, Any] = {}
    contents = json.dumps(_to_tree(dataset, "", arrays), default=_plain)
    arrays |= {"format": _FORMAT, "version": _VERSION, "contents": contents}
    with atomic_write(path) as file:
        np.savez(file, times=dataset.grid.times, **arrays)


def load(path: str | os.PathLike[str]) -> Dataset:
    """Read and check what `save` wrote."""
    path = as_path("path", path)
    if is_checkpoint(path):
        raise ValueError(
            f"{path} is a checkpoint, not saved correlators. Run the call that made it again "
            "with checkpoint=, and save what that returns."
        )
    with path.open("rb") as file:
        arrays = _read_archive(path, file)
    try:
        dataset: Dataset = _from_tree(Dataset, json.loads(str(arrays["contents"])), arrays)
        _check_shapes(dataset)
    except KeyError as error:
        raise _damaged(path, f"{error} is missing or unknown") from error
    except (TypeError, ValueError, RecursionError) as error:
        raise _damaged(path, error) from error
    return dataset


def _plain(value: Any) -> Any:
    """NumPy's numbers as Python's, for JSON."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"{value!r} is no JSON value, and cannot be saved.")


def _read_archive(path: Path, file: IO[bytes]) -> dict[str, Array]:
    foreign = ValueError(
        f"{path} is not a file of pl_dde correlators. Pass one that Correlators.save wrote, or "
        "build Correlators(grid, A, B) from your own arrays."
    )
    if file.read(2) != b"PK":
        raise foreign
    try:
        with zipfile.ZipFile(file) as archive:
            is_ours = "format.npy" in archive.namelist()
            # Reading an array does not check its sum if the damage has shortened its shape.
            if is_ours and (broken := archive.testzip()):
                raise ValueError(f"the checksum of {broken} is wrong")
        file.seek(0)
        arrays = dict(np.load(file, allow_pickle=False)) if is_ours else {}
    except MemoryError:
        raise
    except Exception as error:
        # Damage surfaces as any of a dozen errors of zipfile, zlib and NumPy.
        raise _damaged(path, error) from error
    if str(arrays.get("format")) != _FORMAT:
        raise foreign
    version = str(arrays.get("version"))
    if not version.isdecimal() or int(version) < 1:
        raise _damaged(path, "it has no valid format version")
    if int(version) > _VERSION:
        raise ValueError(
            f"{path} has format version {version}, newer than the version {_VERSION} that this "
            "pl_dde reads. Upgrade pl_dde."
        )
    return arrays


def _damaged(path: Path, cause: object) -> ValueError:
    return ValueError(f"{path} is damaged or incomplete ({cause}). Copy or save it again.")


def _check_shapes(data: Dataset) -> None:
    """Refuse parts that do not fit together, as in a file that was edited."""
    size, count = len(data.grid), len(data.observables)
    if len(data.a) != count or not count or (data.single and count > 1):
        raise ValueError("its matrices do not match its observables")
    if not all(_fits(matrix, size) for matrix in (*data.a, data.b, data.h or data.b)):
        raise ValueError(f"a matrix is not finite, or does not fit its grid of {size} times")
    if data.support is not None and not np.isin(data.support, np.arange(size)).all():
        raise ValueError("its support lies outside its grid")
    if (drift := data.evolution_error.drift) is not None and drift.shape != (size,):
        raise ValueError("its evolution error does not fit its grid")
    if (noise := data.noise) is not None:
        variances = [noise.b, *(part for observable in noise.a for part in observable.parts)]
        shapes = {array.shape for part in variances for array in (part.shots, part.variance)}
        if len(noise.a) != count or not shapes <= {(2, size), (2, size, size)}:
            raise ValueError("its shot noise does not fit its matrices")
    if any(comparison.cause not in CAUSES for comparison in data.comparisons):
        raise ValueError("a comparison has an unknown cause")
    variants = [v for c in data.comparisons for v in (c.variant, c.baseline) if v is not None]
    if any(len(variant.a) != count for variant in variants):
        raise ValueError("a comparison does not match its observables")
    for part in filter(None, (data.unrefined, data.raw, *variants)):
        _check_shapes(part)


def _fits(matrix: TwoTimeMatrix, size: int) -> bool:
    match matrix:
        case Dense(entries):
            fits = entries.shape == (size, size)
        case Toeplitz(lags):
            fits = lags.shape == (size,)
        case Factored(coordinates, core):
            rank = len(coordinates)
            fits = coordinates.shape == (rank, size) and core.shape == (rank, rank)
    return fits and all(np.isfinite(array).all() for array in vars(matrix).values())


def _to_tree(value: Any, name: str, arrays: dict[str, Array]) -> Any:
    """`value` as JSON, in which each array is its name. The arrays are added to `arrays`."""
    if isinstance(value, np.ndarray):
        # Factored matrices share their coordinates, which are most of the file.
        name = next((known for known, array in arrays.items() if array is value), name)
        arrays[name] = value
        return name
    if isinstance(value, tuple):
        return [_to_tree(item, f"{name}.{index}", arrays) for index, item in enumerate(value)]
    if isinstance(value, Message):
        return {"kind": value.kind.__name__, "text": str(value)}
    if type(value) not in STORED_NAMES and not isinstance(value, TwoTimeMatrix):
        return dict(value) if isinstance(value, Mapping) else value
    tree = {}
    if isinstance(value, TwoTimeMatrix):
        value = value.concrete()
        if type(value) not in _FORM_NAMES:
            value = Dense(value.dense())
        tree["form"] = _FORM_NAMES[type(value)]
    for key in STORED_NAMES[type(value)].split():
        tree[key] = _to_tree(getattr(value, key), f"{name}.{key}".lstrip("."), arrays)
    return tree


def _from_tree(kind: Any, tree: Any, arrays: Mapping[str, Array]) -> Any:
    """The object of type `kind` that `_to_tree` made `tree` from.

    Raises:
        KeyError, TypeError, ValueError: If the tree does not describe such an object.
    """
    origin = get_origin(kind) or kind
    if origin in (Union, UnionType):
        (present,) = (option for option in get_args(kind) if option is not NoneType)
        return None if tree is None else _from_tree(present, tree, arrays)
    if origin is tuple:
        return tuple(_from_tree(get_args(kind)[0], item, arrays) for item in _of_type(list, tree))
    if origin is TwoTimeMatrix:
        parts = dict(_of_type(dict, tree))
        return _from_tree(_FORMS[parts.pop("form")], parts, arrays)
    if origin in STORED_NAMES:
        hints = get_type_hints(kind)
        parts = _of_type(dict, tree).items()
        return kind(**{name: _from_tree(hints[name], part, arrays) for name, part in parts})
    if origin is str and isinstance(tree, dict):
        kinds = {known.__name__: known for known in DistillationWarning.__subclasses__()}
        return Message(kinds.get(tree["kind"], DistillationWarning), _of_type(str, tree["text"]))
    if origin is float:
        return _of_type(int | float, tree)
    if origin in (bool, int, str, Mapping):
        return _of_type(origin, tree)
    array = arrays[_of_type(str, tree)]
    if array.dtype.kind not in "iufc":
        raise TypeError(f"{tree} holds no numbers")
    return array


def _of_type(kind: Any, value: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r:.40} is not of type {getattr(kind, '__name__', kind)}")
    return value
