"""Integrators that walk away from a starting time for as long as they are asked to."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from pl_dde._utils.arrays import RealArray
from pl_dde._utils.jit import kernel

Velocity = Callable[[RealArray, float], RealArray]
"""The rate of change of a point at a time."""

# A step is taken again only if its error is this many times what it aimed at.
_REJECTED = 4.0
# Steps close this share of the gap to their ideal length, so that they do not oscillate at the
# edge of stability. Multistep formulas also lose their stability if steps grow fast.
_DAMPING, _FASTEST_GROWTH = 0.3, 1.25
# Gauss-Legendre quadrature on [0, 1], exact up to the seventh degree.
_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(4)) + np.array([[1], [0]])) / 2


class Segment(NamedTuple):
    """One step of an integrator.

    Attributes:
        at: The point at any time from `start` to `end`.
        error: An estimate of the step's own error in each coordinate.
    """

    start: float
    end: float
    at: Callable[[float], RealArray]
    error: RealArray


class StepControl(NamedTuple):
    """How `adams_steps` chooses its steps.

    Attributes:
        order: The order of the formula, up to 7.
        first: The length of the first step to try.
        longest: No step is longer.
        size_of: From a step's error and length, the size of that error in units of what it should
            be. It is called right after the evaluation at the step's end.
    """

    order: int
    first: float
    longest: float
    size_of: Callable[[RealArray, float], float]


def adams_steps(
    velocity: Velocity,
    point: RealArray,
    time: float,
    slope: RealArray,
    direction: float,
    control: StepControl,
) -> Iterator[Segment]:
    """Adams-Bashforth steps of adaptive length, from a point whose `slope` is known.

    A step integrates the polynomial through the last few slopes, so it takes one evaluation
    whatever its order. All evaluations count alike, which averages their noise best. The steps do
    not depend on where the walk will end.
    """
    times, table, length = np.array([time]), slope[None], control.first
    while True:
        length, order = min(length, control.longest), len(times)
        end = time + direction * length
        if length <= 1e-14 * max(abs(time), 1e-6 * control.first):
            raise ValueError(
                f"McLachlan's equations are singular at t = {time:.6g}. Raise regularization, or "
                "give a fixed step."
            )
        weights = _integrals(times, end)
        reached = point + weights[:order] @ table
        longer, later = _differences(times, table, end, velocity(reached, end))
        error = weights[order] * longer[order]
        size = control.size_of(error, length)
        factor = max(size, 1e-30) ** (-1 / (order + 1))
        if not size <= _REJECTED:
            length *= max(0.1, factor)
            continue
        yield Segment(time, end, partial(_along, point, times, table), error)
        length *= (
            min(factor, 3) if order < control.order else min(factor**_DAMPING, _FASTEST_GROWTH)
        )
        time, point, table, times = end, reached, longer[: control.order], later[: control.order]


def euler_steps(velocity: Velocity, point: RealArray, step: float) -> Iterator[Segment]:
    """First-order steps of a fixed length, from time zero."""
    previous = None
    for number in count():
        slope = velocity(point, number * step)
        change = 0 * slope if previous is None else slope - previous
        yield straight_segment(number, step, point, slope, step / 2 * change)
        point, previous = point + step * slope, slope


def straight_segment(
    number: int, step: float, point: RealArray, slope: RealArray, error: RealArray
) -> Segment:
    """The `number`-th of equal steps, along a straight line."""
    start = number * step
    return Segment(start, (number + 1) * step, lambda time: point + (time - start) * slope, error)


def _along(point: RealArray, times: RealArray, table: RealArray, time: float) -> RealArray:
    return np.asarray(point + _integrals(times, time)[:-1] @ table)


@kernel()
def _integrals(times: RealArray, end: float) -> RealArray:
    """The integral of each of Newton's polynomials on `times`, from the first of those to `end`."""
    weights, length = np.zeros(len(times) + 1), end - times[0]
    for node in range(len(_NODES)):
        product = length * _WEIGHTS[node]
        weights[0] += product
        for index in range(len(times)):
            product *= length * _NODES[node] + (times[0] - times[index])
            weights[index + 1] += product
    return weights


@kernel()
def _differences(
    times: RealArray, table: RealArray, time: float, slope: RealArray
) -> tuple[RealArray, RealArray]:
    """The divided differences of the slopes and their times, with one more of each in front."""
    longer, later = np.empty((len(times) + 1, len(slope))), np.full(len(times) + 1, time)
    for entry in range(len(slope)):
        longer[0, entry] = slope[entry]
    for index in range(len(times)):
        scale, later[index + 1] = 1 / (time - times[index]), times[index]
        for entry in range(len(slope)):
            longer[index + 1, entry] = (longer[index, entry] - table[index, entry]) * scale
    return longer, later
