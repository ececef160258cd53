"""Validators for the arguments of kernels."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from typing import Any

import hostpara as hp


def _requiring(words: str, holds: Callable[[float], bool]) -> Callable[[Any, Any, Any], None]:
    def check(_: object, field: Any, value: Any) -> None:
        if not (isinstance(value, numbers.Real) and holds(float(value))):
            raise hp.InputError(f"{field.alias} is {value!r}. It must be {words}.")

    return check


positive = _requiring("a finite number above 0", lambda x: 0 < x < math.inf)
positive_or_infinite = _requiring("a number above 0", lambda x: x > 0)
non_negative = _requiring("a finite number, 0 or more", lambda x: 0 <= x < math.inf)
probability = _requiring("between 0 and 1", lambda x: 0 <= x <= 1)
whole = _requiring(
    "a whole number, 1 or more; the gamma kernel takes any shape",
    lambda x: x == math.inf or (x >= 1 and x % 1 == 0),
)
