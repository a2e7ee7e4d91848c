import numpy as np

from pl_dde.simulation.phases import phase_row, phase_series, phase_sums, phase_table


def test_table_and_sums_equal_plain_exponentials():
    angles, weights = np.random.default_rng(0).normal(size=(2, 5))
    plain = np.exp(-1j * np.outer(angles, np.arange(-7, 30)))
    np.testing.assert_allclose(phase_table(angles, -7, 37), plain, atol=1e-13)
    np.testing.assert_allclose(phase_sums(angles, weights, 30), weights @ plain[:, 7:], atol=1e-13)


def test_neighbouring_phases_keep_their_ratio_far_from_the_origin():
    phases = phase_row(2.345678, 10**6, 1000)
    assert abs(phases[1:] / phases[:-1] - np.exp(-2.345678j)).max() < 3e-15


def test_sums_and_series_too_large_for_a_table():
    rng = np.random.default_rng(0)
    angles, weights = 5 * rng.normal(size=(2, 700)) / [[1], [100]]
    columns = rng.normal(size=(901, 4)).view(complex) / 30
    table = np.exp(-1j * np.outer(angles.astype(np.longdouble), np.arange(-450, 901)))
    assert abs(phase_sums(angles, weights, 901) - weights @ table[:, 450:]).max() < 2e-14
    assert abs(phase_series(angles, -450, columns) - table[:, :901] @ columns).max() < 2e-14
