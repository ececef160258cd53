"""A kernel, a stage and an interaction."""

from collections.abc import Iterator

import attrs
import numpy as np

import hostpara as hp


@attrs.frozen
class Wald(hp.DensityKernel):
    """The time for development that drifts and jitters to reach a threshold."""

    mean: float = attrs.field(validator=attrs.validators.gt(0))
    cv: float = attrs.field(validator=attrs.validators.gt(0))

    def density(self, duration: np.ndarray) -> np.ndarray:
        x = duration / self.mean
        height = np.exp(-((x - 1) ** 2) / (2 * self.cv**2 * x))
        return height / (self.mean * self.cv * np.sqrt(2 * np.pi * x**3))


@attrs.frozen
class Diapausing:
    """A stage that some individuals pass quickly, and a share only after a long rest."""

    name: str
    direct: float
    resting: float
    share: str
    mortality: float = 0.0

    fecundity = 0.0
    pace = None
    next = None

    @property
    def delay(self) -> str:
        return f"two_point({self.resting}, {self.direct}, {self.share})"


@attrs.frozen
class HostFeeding:
    """Attackers eat a share of the hosts that they find, and lay an egg in the others."""

    attacker: str
    host: str
    rate: hp.Formula = attrs.field(converter=hp.formula)
    eaten: hp.Formula = attrs.field(converter=hp.formula)

    def flows(self, community: hp.Community) -> Iterator[hp.Loss | hp.Recruitment]:
        risk = self.rate * community.density(self.attacker)
        nursery = community.species_of(self.attacker).stages[0].name
        yield hp.Loss(self.host, risk)
        yield hp.Recruitment(nursery, (1 - self.eaten) * risk * community.density(self.host))
