"""Equilibria and their stability, for any system whose rates do not depend on time."""

from hostpara.numerics.equilibria.census import Census, Equilibrium, find_equilibria
from hostpara.numerics.equilibria.spectrum import Spectrum, mode, spectrum

__all__ = ["Census", "Equilibrium", "Spectrum", "find_equilibria", "mode", "spectrum"]
