"""Doing many independent pieces of work at once."""

from hostpara.numerics.workers.mapping import map_in_order

__all__ = ["map_in_order"]
