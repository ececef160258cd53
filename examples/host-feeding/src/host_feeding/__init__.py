"""Parasitoids that also feed on their hosts: one of each part that a plugin can supply."""

from collections.abc import Callable

import hostpara as hp
from host_feeding.analysis import Suppression
from host_feeding.model import host_feeding
from host_feeding.parts import HostFeeding, Wald


@hp.hookimpl
def hostpara_kernels() -> dict[str, type]:
    return {"wald": Wald}


@hp.hookimpl
def hostpara_interactions() -> dict[str, type]:
    return {"host-feeding": HostFeeding}


@hp.hookimpl
def hostpara_models() -> dict[str, Callable[[], hp.Model]]:
    return {"host-feeding": host_feeding}


@hp.hookimpl
def hostpara_analyses() -> dict[str, Suppression]:
    return {"suppression": Suppression()}
