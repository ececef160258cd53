"""The first Lyapunov coefficient, which says whether the cycles born at a Hopf point attract."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hostpara.numerics.carriers import slope_between
from hostpara.numerics.equilibria.balance import Balance
from hostpara.numerics.equilibria.linearising import linearise
from hostpara.numerics.transforms import Floats, Indices, Numbers

_SAMPLES = 16  # of a period; no harmonic below the twelfth is then mistaken for one that counts
_HARMONICS = np.arange(-4, 5)
_PHASES = 2 * np.pi * np.arange(_SAMPLES) / _SAMPLES
_AMPLITUDE = 4e-3  # relative; its square is the truncation error, 1e-16 over its cube the round-off
_AGREED = 1e-3  # the amplitude is halved until two estimates agree to this, or stop improving
_MOST_HALVINGS = 12
_DOUBLE = 1e-7  # a second singular value below this means two modes with one frequency


class Lyapunov(NamedTuple):
    """The first Lyapunov `coefficient` at each Hopf point, and an estimate of its `error`."""

    coefficient: Floats
    error: Floats

    @property
    def criticality(self) -> list[str]:
        side = np.where(self.coefficient < 0, "supercritical", "subcritical")
        return np.where(np.abs(self.coefficient) > self.error, side, "degenerate").tolist()


def first_lyapunov(balance: Balance, points: Floats, frequencies: Floats) -> Lyapunov:
    """Re c in the normal form z' = iωz + c z|z|², for a Hopf point under each of the cases.

    The method is harmonic balance of the integral form, so it holds for any kernel and pace, with
    Richardson extrapolation to an amplitude of zero. The mode is scaled so that the largest
    relative change in a density is 2|z|. The coefficient is NaN if the root is not simple. For the
    normal form see Guckenheimer and Kuznetsov (2007), Bautin bifurcation, Scholarpedia 2(5):1853.
    """
    harmonic_balance = _HarmonicBalance(balance, points, frequencies)
    rows = np.arange(len(points))
    coefficient, error = np.full(len(rows), np.nan), np.full(len(rows), np.inf)
    coarse, least = harmonic_balance.cubic(rows, _AMPLITUDE), error.copy()
    for halvings in range(1, _MOST_HALVINGS + 1):
        fine = harmonic_balance.cubic(rows, _AMPLITUDE / 2**halvings)
        change = np.abs(fine - coarse)
        better = change < least[rows]
        coefficient[rows[better]] = (4 * fine - coarse).real[better] / 3
        least[rows[better]] = change[better]
        # The real part may agree by chance, so a share of the whole change counts too.
        error[rows[better]] = (np.abs((fine - coarse).real) + change / 100)[better]
        # Estimates that differ in their first digit are not yet in the range of the cubic term.
        rough = change > 0.1 * np.abs(fine) + 1e-3 * frequencies[rows]
        going = (better | rough) & (change > _AGREED * np.abs(fine))
        rows, coarse = rows[going], fine[going]
        if not len(rows):
            break
    return Lyapunov(coefficient, error + 1e-6 * frequencies)


class _HarmonicBalance:
    """Small periodic disturbances of the variables present, each measured in its own `unit`.

    Arrays run over the Hopf points, then over phases or harmonics, then over the variables.
    """

    def __init__(self, balance: Balance, points: Floats, frequencies: Floats) -> None:
        self.cases, self.active, self.frequencies = balance.cases, balance.involved, frequencies
        rows, places = np.arange(len(points)), np.arange(len(self.active))
        self.rest = self.cases.completed(balance.variables(points), rows)
        whole = linearise(self.cases, self.rest, rows, sliding=False).block(self.active)
        is_side = np.isin(self.active, self.cases.layout.sides)
        signed = balance.balances.signed[self.active]
        self.unit = np.abs(self.rest[:, self.active])
        # A delayed term may rest at zero, and then its unit is how far the densities move it.
        for _ in range(signed.sum()):
            nudge = 0.01 * np.cos(_PHASES[:, None] + places)
            moved = np.abs(self._residual(rows, nudge * self.unit[:, None])).max(axis=1) / 0.01
            self.unit = np.where(signed, np.fmax(self.unit, moved), self.unit)
        self.unit = np.where(self.unit > 0, self.unit, whole.scale)
        is_state = places < whole.states
        self.row_unit = self.unit * np.where(is_state, frequencies[:, None], 1)
        rescale = (whole.scale / self.row_unit)[:, :, None] * (self.unit / whole.scale)[:, None, :]
        growths = (1j * multiple * frequencies for multiple in (0, 1, 2, 1 + 1e-5, 1 - 1e-5))
        # The equation of a side is algebraic, so it has no term in the growth rate.
        self.still, self.resonant, self.double, above, below = (
            np.nan_to_num(rescale * (whole.matrix(g) - g[:, None, None] * np.diag(is_side)))
            for g in growths
        )
        left, values, right = np.linalg.svd(self.resonant)
        adjoint, shape = left[:, :, -1].conj(), right[:, -1].conj()
        densities = np.append(is_state[: whole.states], ~whole.is_outflow) & ~signed & ~is_side
        largest = np.argmax(np.abs(shape) * densities, axis=1)
        self.shape = shape / shape[rows, largest, None]
        slope = (above - below) / (2e-5j * frequencies[:, None, None])
        self.adjoint = adjoint / np.einsum("pi,pij,pj->p", adjoint, slope, self.shape)[:, None]
        self.adjoint[values[:, -2] < _DOUBLE] = np.nan

    def cubic(self, rows: Indices, amplitude: float) -> Numbers:
        """An estimate of c from the orbit whose mean and first two harmonics balance."""
        wave = amplitude * self.shape[rows]
        second = self._harmonics(rows, 0 * wave, wave)
        shift = _solved(self.still[rows], -second[:, 0])
        overtone = _solved(self.double[rows], -second[:, 2])
        third = self._harmonics(rows, shift, wave, overtone)[:, 1]
        third -= np.einsum("pij,pj->pi", self.resonant[rows], wave)
        return -(self.adjoint[rows] * third).sum(axis=1) / amplitude**3

    def _harmonics(self, rows: Indices, *parts: Numbers) -> Numbers:
        """The residual's Fourier coefficients, given those of the disturbance."""
        waves = np.exp(1j * np.outer(_PHASES, range(len(parts)))) @ np.stack(parts, axis=1)
        disturbance = self.unit[rows, None] * (2 * waves.real - parts[0].real[:, None])
        residual = self._residual(rows, disturbance) / self.row_unit[rows, None]
        return np.fft.fft(residual, axis=1) / _SAMPLES

    def _residual(self, rows: Indices, disturbance: Floats) -> Floats:
        """How far a periodic guess, sampled at `_PHASES`, is from solving each equation."""
        layout, frequency = self.cases.layout, self.frequencies[rows, None, None]
        orbit = np.repeat(self.rest[rows, None], _SAMPLES, axis=1)
        orbit[:, :, self.active] += disturbance
        inputs = self.cases.inputs(orbit.reshape(-1, layout.size), np.repeat(rows, _SAMPLES))
        rates = layout.rates.sparse(inputs)[0].reshape(len(rows), _SAMPLES, -1)
        wave = 1j * frequency * np.fft.fftfreq(_SAMPLES, 1 / _SAMPLES)[:, None]

        def filtered(samples: Floats, gain: Numbers) -> Floats:
            return np.fft.ifft(gain * np.fft.fft(samples, axis=1), axis=1).real

        states = filtered(orbit[:, :, : layout.states], wave)
        states[:, :, layout.sides] = 0
        states -= rates[:, :, : layout.states]
        inflow, loss, pace = np.split(np.nan_to_num(rates[:, :, layout.states :]), 3, axis=2)
        speed = pace.mean(axis=1, keepdims=True)
        mean_loss = (loss * pace).mean(axis=1, keepdims=True) / speed
        integral = 1 / np.where(wave == 0, np.inf, wave)  # its periodic part
        excess = np.exp(filtered((loss - mean_loss) * pace, integral))
        # In developmental time a passage is a convolution, so each harmonic passes by itself.
        development = _PHASES[:, None] + frequency * filtered(pace, integral) / speed
        basis = np.exp(1j * _HARMONICS[:, None, None] * development[:, None])
        entering = ((inflow * excess * pace / speed)[:, None] * basis.conj()).mean(axis=2)
        growth = 1j * frequency * _HARMONICS[:, None] / speed
        kernels = self.cases.kernels.take(np.repeat(rows, len(_HARMONICS)))
        losses = np.repeat(mean_loss[:, 0], len(_HARMONICS), axis=0)
        response = kernels.respond(losses, kernels.at_rest(losses), growth.reshape(losses.shape))
        leaving = entering * np.reshape(response[:2], (2, *growth.shape))
        carried, hosts = layout.pairs
        if len(carried):
            # The attack moves each harmonic of the hosts into every harmonic of the carriers.
            attack = (inflow * excess * pace / speed)[:, :, carried] / excess[:, :, hosts]
            waves = basis[:, :, :, hosts]
            attacked = np.einsum("ptw,pjtw,pktw->pjkw", attack, waves, waves.conj()) / _SAMPLES
            s = mean_loss + growth
            before, after = np.broadcast_arrays(s[:, :, None, hosts], s[:, None, :, carried])
            kernels = self.cases.kernels.select(carried).take(np.repeat(rows, len(_HARMONICS) ** 2))
            slopes = slope_between(kernels, *(a.reshape(-1, len(hosts)) for a in (before, after)))
            attacked = attacked * slopes.reshape(2, *attacked.shape)
            leaving[..., carried] = np.einsum("pjw,opjkw->opkw", entering[:, :, hosts], attacked)
        outflow, occupancy = np.einsum("opkw,pktw->optw", leaving, basis).real / excess
        passed = np.where(
            layout.is_outflow, *(a[:, :, layout.passage] for a in (pace * outflow, occupancy))
        )
        passages = orbit[:, :, layout.states :] - passed
        return np.concatenate([states, passages], axis=2)[:, :, self.active]


def _solved(matrices: Numbers, right: Numbers) -> Numbers:
    """The solution of each system; NaN where another root, at 0 or 2iω, makes it singular."""
    regular = np.linalg.det(matrices) != 0
    safe = np.where(regular[:, None, None], matrices, np.eye(matrices.shape[1]))
    return np.where(regular[:, None], np.linalg.solve(safe, right[:, :, None])[:, :, 0], np.nan)
