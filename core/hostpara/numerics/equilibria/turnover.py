"""A state's gains plus its losses, against which a small characteristic root is judged."""

from __future__ import annotations

from collections.abc import Iterator

from hostpara.describe.formula import ONE, ZERO, Formula, combine, rebuild, total
from hostpara.numerics.equilibria.signs import split

#: A derivative loses its digits where this many factors of a product vanish, as at a double root.
_VANISHING_TOGETHER = 2


def turnover(rate: Formula) -> Formula:
    """The rate with every difference made a sum, so that nothing in it cancels."""
    return total(split(_without_long_products(rate), (), ()))


def _without_long_products(formula: Formula) -> Formula:
    """In a product of many differences, two at a time are made sums. The rest keep their size.

    To make sums of them all, as in (N + 1)(N + 2)... for (N - 1)(N - 2)..., would overstate the
    rates by many orders of magnitude.
    """
    factors = list(_factors(formula))
    differences = (ZERO not in split(factor, (), ()) for factor in factors)
    if len(factors) <= _VANISHING_TOGETHER or sum(differences) <= _VANISHING_TOGETHER:
        return rebuild(formula, map(_without_long_products, formula.args))
    # Entry k sums the products so far in which k of the differences were made sums.
    products = [ONE, *[ZERO] * _VANISHING_TOGETHER]
    for factor in factors:
        pair = split(_without_long_products(factor), (), ())
        if ZERO in split(factor, (), ()):
            products = [product * total(pair) for product in products]
        else:
            steps = zip(products, [ZERO, *products], strict=False)
            products = [same * combine("abs", factor) + less * total(pair) for same, less in steps]
    return products[-1]


def _factors(formula: Formula) -> Iterator[Formula]:
    """The factors of a product, but for its sign."""
    if formula.op in ("*", "neg"):
        for arg in formula.args:
            yield from _factors(arg)
    else:
        yield formula
