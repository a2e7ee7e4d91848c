"""The damping of a sum of oscillations, from a few noisy samples of it.

A matrix pencil gives each line a damping of its own. That is unbiased, but on a short window a
line trades width with its neighbour, and the result scatters by as much as it is large. One damping
for all lines is steady, but takes lines that the window does not part for one wider line. So the
common damping brackets the pencil's.
"""

import numpy as np
import scipy.linalg
import scipy.optimize

from pl_dde._utils.arrays import ComplexArray, RealArray

# On Ising chains of 3 to 5 sites, the common damping was 1 to 1.5 times the true one. A correction
# that falls short by a quarter splits lines, whereas one that is too large does little harm.
_LEAST_SHARE = 0.75
# The signal is 1 at lag 0, but errors add a background that bends it there by about this much.
_ERROR_AT_ORIGIN = 0.01
# Lines below this share of the strongest are rounding errors.
_FAINTEST = 1e-6


def damping_per_step(signal: ComplexArray, variances: RealArray | None, steps: RealArray) -> float:
    """The loss of the strongest line's amplitude in one step, as a logarithm.

    Args:
        signal: One value for each lag, from 0 on.
        variances: Of each value; `None` if they are exact.
        steps: How many steps' worth of damping each value has had. This is the lag, but for
            circuits whose depth grows unevenly.
    """
    if len(signal) < 5:
        return 0.0
    errors = np.full(len(signal), _FAINTEST) if variances is None else np.sqrt(variances)
    common = max(_common_damping(signal, errors, steps), 0.0)
    undone = np.exp(common * steps)
    lines = _lines(signal * undone, errors * undone)
    waves = lines ** np.arange(len(signal) - 1)[:, None]
    strengths = np.linalg.norm(waves * np.linalg.lstsq(waves, (signal * undone)[1:])[0], axis=0)
    own = common - np.log(max(abs(lines[strengths.argmax()]), _FAINTEST))
    return float(np.clip(own, _LEAST_SHARE * common, common))


def _common_damping(signal: ComplexArray, errors: RealArray, steps: RealArray) -> float:
    """Least squares in the damping and the frequencies. The amplitudes follow from those."""
    weights, lags = 1 / np.append(_ERROR_AT_ORIGIN, errors[1:]), np.arange(len(signal))

    def misfit(guess: RealArray) -> RealArray:
        waves = weights[:, None] * np.exp(
            1j * np.outer(lags, guess[1:]) - guess[0] * steps[:, None]
        )
        left = weights * signal - waves @ np.linalg.lstsq(waves, weights * signal)[0]
        return np.concatenate([left.real, left.imag])

    start = np.append(0, np.angle(_lines(signal, errors)))
    return float(scipy.optimize.least_squares(misfit, start, method="lm").x[0])


def _lines(signal: ComplexArray, errors: RealArray) -> ComplexArray:
    """The factor of each line in one step, by a matrix pencil of the lags from 1 on."""
    count = len(signal) - 1
    columns = count // 2
    left, sizes, _ = np.linalg.svd(
        scipy.linalg.hankel(signal[1 : columns + 2], signal[columns + 1 :])
    )
    # A Hankel matrix of noise has singular values up to about sqrt(n log n) standard deviations.
    noise = np.sqrt(np.mean(errors[1:] ** 2) * count * np.log(count))
    rank = int(np.clip(np.sum(sizes > noise), 1, columns - 1))
    return np.asarray(np.linalg.eigvals(np.linalg.pinv(left[:-1, :rank]) @ left[1:, :rank]))
