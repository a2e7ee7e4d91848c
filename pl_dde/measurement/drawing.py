"""Draw the outcomes that a device would give, from exact probabilities."""

from typing import Any

import numpy as np
import scipy.linalg

from pl_dde.circuits.diagonalisation import apply_cliffords
from pl_dde.core.arrays import Array, ComplexArray, IntArray, RealArray
from pl_dde.core.pauli import PauliSum, index_masks
from pl_dde.core.statevector import parity_signs
from pl_dde.measurement.series import DIRECT, IMAGINARY, Series, Tallies

_NUMBERS_PER_CHUNK = 2**21


def draw_from_states(
    series: Series, states: ComplexArray, rng: np.random.Generator, coherences: Array | None = None
) -> Tallies:
    """The joint outcomes of the ancilla and all pieces, for a setting that is not block-encoded.

    Args:
        series: The circuits; their bras and kets index `states`.
        states: What the circuits prepare, as rows.
        rng: Draws the shots.
        coherences: For each circuit, the overlap of the two branches in other registers.
    """
    rotated = apply_cliffords(series.setting.block.gates, states)
    order, starts, outcomes = _outcome_classes(series.setting.diagonal_pieces, rotated)
    rotated = rotated[:, order]
    populations = np.add.reduceat(abs(rotated) ** 2, starts, axis=1)
    values = np.vstack([outcomes, -outcomes])
    factors = np.where(series.parts == IMAGINARY, -1j, 1) * (
        1 if coherences is None else coherences
    )
    chunks = []
    for chunk in np.array_split(
        np.arange(len(series)), 1 + len(series) * len(order) // _NUMBERS_PER_CHUNK
    ):
        bras, kets = series.bras[chunk], series.kets[chunk]
        cross = np.add.reduceat(rotated[bras].conj() * rotated[kets], starts, axis=1)
        both, fringe = (
            populations[bras] + populations[kets],
            2 * (cross * factors[chunk, None]).real,
        )
        chances = np.hstack([both + fringe, both - fringe])
        chunks.append(_tallies(chances, values, series.shots[chunk], rng))
    return Tallies(*map(np.concatenate, zip(*chunks, strict=True)))


def draw_from_means(series: Series, word_means: ComplexArray, rng: np.random.Generator) -> Tallies:
    """Outcomes when only the mean of each word is known, so words are drawn independently.

    Args:
        series: The circuits.
        word_means: For each circuit, the correlator of the identity and of each of `operators_of`.
        rng: Draws the shots.
    """
    means = np.where(series.parts[:, None] == IMAGINARY, word_means.imag, word_means.real)
    means[series.parts == DIRECT, 0] = 1
    shots = np.asarray(series.shots)
    if shots.any():
        ups = rng.binomial(shots[:, None], np.clip((1 + means) / 2, 0, 1))
        means = 2 * ups / shots[:, None] - 1
    mixing = _mixing(series)
    variances = (1 - means**2) @ mixing**2 * (shots[:, None] > 0)
    covariances = np.zeros_like(variances)
    covariances[:, 0] = variances[:, 0]
    return Tallies(shots, means @ mixing, variances, covariances)


def operators_of(series: Series) -> list[PauliSum]:
    """The operators with outcomes of ±1 from which the pieces of a setting are made."""
    setting, exact = series.setting, not series.shots.any()
    if setting.is_block_encoded or exact:
        return [_scaled(piece, 1 / piece.one_norm) for piece in setting.pieces.values()]
    words = (word for piece in setting.pieces.values() for word in piece.words)
    return [PauliSum(setting.n_qubits, (word,), (1.0,)) for word in words]


def _mixing(series: Series) -> RealArray:
    """From the identity and `operators_of` (rows) to the columns of tallies."""
    whole = series.setting.is_block_encoded or not series.shots.any()
    weights = [(p.one_norm,) if whole else p.coefficients for p in series.setting.pieces.values()]
    return np.asarray(scipy.linalg.block_diag([1.0], *weights).T)


def _scaled(piece: PauliSum, factor: float) -> PauliSum:
    return PauliSum.from_terms(piece.n_qubits, ((word, factor * c) for word, c in piece.terms()))


def _outcome_classes(
    pieces: tuple[PauliSum, ...], states: ComplexArray
) -> tuple[IntArray, IntArray, RealArray]:
    """The occupied basis states sorted by their readouts, each class's start, and its readouts."""
    occupied = np.flatnonzero(abs(states).max(axis=0) > 1e-12)
    columns: list[Any] = [np.ones(len(occupied))]
    for piece in pieces:
        masks = index_masks(piece.words, piece.n_qubits)[1]
        signs = (parity_signs(occupied & mask) for mask in masks)
        columns.append(sum(c * sign for c, sign in zip(piece.coefficients, signs, strict=True)))
    outcomes, classes = np.unique(np.column_stack(columns), axis=0, return_inverse=True)
    order = np.argsort(classes.ravel(), kind="stable")
    return (
        occupied[order],
        np.searchsorted(classes.ravel()[order], np.arange(len(outcomes))),
        outcomes,
    )


def _tallies(
    chances: RealArray, values: RealArray, shots: IntArray, rng: np.random.Generator
) -> Tallies:
    chances = np.maximum(chances, 0)
    frequencies = chances / chances.sum(axis=1, keepdims=True)
    if not shots.any():
        means = frequencies @ values
        return Tallies(shots, means, np.zeros_like(means), np.zeros_like(means))
    frequencies = rng.multinomial(shots, frequencies) / shots[:, None]
    means = frequencies @ values
    covariances = frequencies @ (values * values[:, :1]) - means * means[:, :1]
    return Tallies(shots, means, np.maximum(frequencies @ values**2 - means**2, 0), covariances)
