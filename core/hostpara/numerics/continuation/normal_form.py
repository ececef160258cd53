"""Whether the cycles born at a Hopf point are stable."""

from __future__ import annotations

import numpy as np

from hostpara.numerics.equilibria.characteristic import Characteristic, linearise
from hostpara.numerics.equilibria.layout import Cases
from hostpara.numerics.transforms import Floats, Numbers

_SAMPLES = 32
_HARMONICS = np.arange(-6, 7)
_PHASES = 2 * np.pi * np.arange(_SAMPLES) / _SAMPLES
_AMPLITUDE = 4e-3  # relative; its square is the truncation error, 1e-16 over its cube the round-off


def lyapunov_coefficient(cases: Cases, variables: Floats, frequency: float) -> tuple[float, float]:
    """Re c in the normal form z' = iωz + c z|z|², and an estimate of its error.

    The mode is scaled so that the largest relative change in a density is 2|z|. The coefficient
    comes from harmonic balance of the integral form, at two small amplitudes, so it holds for any
    kernel. Negative means supercritical.
    """
    whole = linearise(cases, variables[None], np.zeros(1, dtype=np.intp))
    try:
        coarse, fine = (_cubic(cases, whole, variables, frequency, _AMPLITUDE / n) for n in (1, 2))
    except np.linalg.LinAlgError:  # another root at zero, or at twice the frequency
        return np.nan, np.nan
    return float((4 * fine - coarse).real / 3), float(abs(fine - coarse) + 1e-6 * frequency)


def _cubic(
    cases: Cases, whole: Characteristic, variables: Floats, frequency: float, amplitude: float
) -> complex:
    step = 1e-5 * frequency
    rates = 1j * np.array([0, frequency, 2 * frequency, frequency + step, frequency - step])
    still, resonant, double, above, below = whole.matrix(rates)
    left, _, right = np.linalg.svd(resonant)
    adjoint, shape = left[:, -1].conj(), right[-1].conj()
    densities = np.append(np.ones(whole.states), ~whole.is_outflow)
    shape = shape / shape[np.argmax(np.abs(shape) * densities)]

    def harmonics(*parts: Numbers) -> Numbers:
        waves = np.exp(1j * np.outer(_PHASES, range(len(parts)))) @ np.array(parts)
        orbit = variables + whole.scale[0] * (2 * np.real(waves) - parts[0].real)
        return np.fft.fft(_residual(cases, orbit, frequency) / whole.scale[0], axis=0) / _SAMPLES

    second = harmonics(0 * shape, amplitude * shape)
    shift, overtone = -np.linalg.solve(still, second[0]), -np.linalg.solve(double, second[2])
    third = harmonics(shift, amplitude * shape, overtone)[1] - amplitude * resonant @ shape
    slope = (above - below) / (2j * step)
    return complex(-(adjoint @ third) / (adjoint @ slope @ shape) / amplitude**3)


def _residual(cases: Cases, orbit: Floats, frequency: float) -> Floats:
    """How far a periodic guess, sampled at `_PHASES`, is from solving each variable's equation."""
    layout = cases.layout
    values, _ = layout.rates.sparse(cases.inputs(orbit, np.zeros(_SAMPLES, dtype=np.intp)))
    values = np.nan_to_num(values)
    wave = 1j * frequency * np.fft.fftfreq(_SAMPLES, 1 / _SAMPLES)[:, None]
    derivative = np.fft.ifft(wave * np.fft.fft(orbit[:, : layout.states], axis=0), axis=0).real

    def swing(rate: Floats) -> Floats:
        """The periodic part of a rate's integral over time."""
        spectrum = np.fft.fft(rate, axis=0) / np.where(wave == 0, np.inf, wave)
        return np.fft.ifft(spectrum, axis=0).real

    inflow, loss, pace = np.split(values[:, layout.states :], 3, axis=1)
    speed = pace.mean(axis=0)
    mean_loss = (loss * pace).mean(axis=0) / speed
    excess = np.exp(swing((loss - mean_loss) * pace))
    # In developmental time a passage is a convolution, so each harmonic passes by itself.
    basis = np.exp(
        1j * _HARMONICS[:, None, None] * (_PHASES[:, None] + frequency * swing(pace) / speed)
    )
    entering = (inflow * excess * pace / speed * basis.conj()).mean(axis=1)
    growth = 1j * frequency * _HARMONICS[:, None] / speed
    kernels = cases.kernels
    response = kernels.respond(mean_loss[None], kernels.at_rest(mean_loss[None]), growth)
    outflow, occupancy = (
        np.einsum("kp,ktp->tp", entering * share, basis).real / excess for share in response[:2]
    )
    passed = np.where(
        layout.is_outflow, *(a[:, layout.passage] for a in (pace * outflow, occupancy))
    )
    return np.concatenate(
        [derivative - values[:, : layout.states], orbit[:, layout.states :] - passed], 1
    )
