import numpy as np
from matplotlib.figure import Figure

import pl_dde as dde
from tests import dense
from tests.plot.samples import OBSERVABLES, STATE, H


def exact_transitions():
    """The gaps above the lowest level, and the strength of each observable for them."""
    energies, vectors, _ = dense.eigensystem(H, STATE)
    elements = [vectors.conj().T @ dense.matrix(one, 2) @ vectors[:, 0] for one in OBSERVABLES]
    return (energies - energies[0])[1:], abs(np.array(elements)[:, 1:]) ** 2


def test_a_level_diagram_has_each_energy_and_an_arrow_for_each_transition(found, ax):
    energies = dense.eigensystem(H, STATE)[0]
    dde.plot.levels(found, ax, observable=0)
    np.testing.assert_allclose([line.get_ydata()[0] for line in ax.lines], energies)
    ends = [text.xy[1] for text in ax.texts if hasattr(text, "arrow_patch")]
    strengths = exact_transitions()[1][0]
    np.testing.assert_allclose(ends, energies[1:][strengths > 1e-3 * strengths.max()])


def test_sticks_are_strengths_and_the_curve_is_their_lorentzians(found, ax):
    gaps, strengths = exact_transitions()
    sticks = dde.plot.transitions(found, ax, observable=1, oscillator_strengths=True).lines[0]
    np.testing.assert_allclose(
        sticks.get_xydata().T, [gaps, 2 / 3 * gaps * strengths[1]], atol=1e-8
    )
    x, y = dde.plot.transitions(found, Figure().subplots(), broadening=0.1).lines[-1].get_xydata().T
    peaks = 0.1 / np.pi / ((x - gaps[:, None]) ** 2 + 0.01)
    np.testing.assert_allclose(y, strengths.sum(axis=0) @ peaks, atol=1e-7)
