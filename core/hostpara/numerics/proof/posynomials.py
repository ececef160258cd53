"""Formulas as sums of products of positive quantities, from which signs can be read exactly.

A part that may be zero or of either sign, such as `max(0, 1 - N/K)`, stays a plain factor of its
term. Parts that hold no density are worked out in floating point, as the model itself does.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from hostpara.describe.formula import calculate
from hostpara.numerics.proof.forms import (
    UNIT,
    Atoms,
    Exact,
    Form,
    constant,
    exact,
    linear,
    minus,
    plus,
)

_MOST_TERMS = 64  # a product is multiplied out only up to this length


class Term(NamedTuple):
    """The product of a `coefficient`, the exponential of a `form`, and `factors` of any sign."""

    coefficient: Exact
    form: Form = ()
    factors: tuple[Form, ...] = ()


Sum: TypeAlias = tuple[Term, ...]
#: A sum; or infinity, of either sign, after a division by zero; or NaN.
Value: TypeAlias = Sum | float

ONE: Sum = (Term(1),)
_OVER_ARGUMENT = {"exprel": "expm1", "logrel": "log1p", "tanhrel": "tanh"}


def number(value: float) -> Value:
    if not math.isfinite(value):
        return value
    return (Term(exact(value)),) if value else ()


def positive(form: Form) -> Sum:
    """The quantity that has this logarithm."""
    return (Term(1, form),)


def sign(x: Sum) -> int:
    """1 or -1 if the sum has that sign everywhere, and otherwise 0."""
    signs = {0 if term.factors else 1 if term.coefficient > 0 else -1 for term in x}
    return signs.pop() if len(signs) == 1 else 0


def negated(x: Iterable[Term]) -> Sum:
    return tuple(Term(-coefficient, form, factors) for coefficient, form, factors in x)


def _as_number(x: Value) -> float | None:
    if isinstance(x, float):
        return None
    plain = all(not term.form and not term.factors for term in x)
    return float(sum(term.coefficient for term in x)) if plain else None


class Algebra(Atoms):
    """The operations of formulas, on sums."""

    def operate(self, op: str, *args: Value) -> Value:
        numbers = [found for found in map(_as_number, args) if found is not None]
        if len(numbers) == len(args):
            return number(calculate(op, *numbers))
        if op == "*" and () in args:  # nobody attacks where there is no attacker
            return ()
        sums = [arg for arg in args if not isinstance(arg, float)]
        if len(sums) < len(args):
            return self._beyond_numbers(op, args)
        x, y = sums[0], sums[-1]
        if op in ("+", "-", "neg"):
            return negated(x) if op == "neg" else self.add(x + (y if op == "+" else negated(y)))
        if op == "*":
            return self.multiply(x, y)
        if op == "/":
            if not y:
                return sign(x) * math.inf
            inverse = self._power(y, -1) if sign(y) else self._plain("/", ONE, y)
            return self.multiply(x, inverse)
        return self._function(op, sums)

    def _beyond_numbers(self, op: str, args: tuple[Value, ...]) -> Value:
        """An operation of which an argument is infinite, as K/N is without N, or undefined."""
        sums = [arg for arg in args if not isinstance(arg, float)]
        limits = [arg for arg in args if isinstance(arg, float)]
        passed_over = {"min": math.inf, "max": -math.inf}.get(op)
        if sums and set(limits) == {passed_over}:
            return self.operate(op, *sums) if len(sums) > 1 else sums[0]
        if op == "/" and sums and math.isinf(limits[0]) and isinstance(args[1], float):
            return ()
        if op == "/" and sums and not sign(sums[0]):  # the infinity's sign is unknown
            return math.nan
        if len(limits) > 1 or (sums and op not in ("+", "-", "*", "/")):
            return math.nan
        # Beside an infinity, only the sign of a sum matters.
        return number(calculate(op, *(x if isinstance(x, float) else sign(x) for x in args)))

    def _function(self, op: str, args: list[Sum]) -> Value:
        x, y = args[0], args[-1]
        if op in _OVER_ARGUMENT:
            return self.operate("/", self.operate(_OVER_ARGUMENT[op], x), x)
        if op == "exp":
            return positive(self.real(x))
        if op == "expm1":
            return self.operate("-", self.operate("exp", x), ONE)
        if op == "log1p":
            return self.operate("log", self.operate("+", ONE, x))
        if op in ("min", "max"):
            return self._extreme(op, args)
        if sign(x) > 0:
            if op in ("sqrt", "^"):
                power = 0.5 if op == "sqrt" else _as_number(y)
                if power is not None:
                    return self._power(x, exact(power))
                return self.operate("exp", self.multiply(y, self._expanded(self.log(x))))
            if op == "log":
                return self._expanded(self.log(x))
            if op == "tanh":
                return positive(self.apply("log", self.apply(op, self.real(x))))
        return () if op == "^" and not x and sign(y) > 0 else self._plain(op, *args)

    def add(self, terms: Iterable[Term]) -> Sum:
        """The sum with like terms collected, and differences such as 1 - exp(-x) made one term."""
        totals: dict[tuple[Form, tuple[Form, ...]], Exact] = {}
        for coefficient, form, factors in terms:
            totals[form, factors] = totals.get((form, factors), 0) + coefficient
        found = [Term(total, *key) for key, total in totals.items() if total]
        for first, second in itertools.permutations(found, 2):
            if first.coefficient == -second.coefficient and first.factors == second.factors:
                gap = self._expanded(minus(first.form, second.form))
                if sign(gap) > 0:
                    share = self.apply("log_saturation", self.log(gap))
                    rest = (term for term in found if term not in (first, second))
                    return self.add([first._replace(form=plus(first.form, share)), *rest])
        return tuple(found)

    def multiply(self, x: Sum, y: Sum) -> Sum:
        x, y = self._gathered(x), self._gathered(y)
        if len(x) * len(y) > _MOST_TERMS:
            return self._plain("*", x, y)
        terms = tuple(
            Term(a * b, plus(first, second), tuple(sorted(these + those)))
            for (a, first, these), (b, second, those) in itertools.product(x, y)
        )
        return self.add(terms) if len(x) > 1 and len(y) > 1 else terms

    def log(self, x: Sum) -> Form:
        """The logarithm of a sum, which is undefined wherever that is not positive."""
        if sign(x) > 0:
            logs = (() if c == 1 else self.apply("log", constant(c)) for c, _, _ in x)
            return self.log_sum([plus(log, term.form) for log, term in zip(logs, x, strict=True)])
        scale = x[0].form if len(x) == 1 else ()
        return plus(scale, self.apply("log", self.real(x, over=scale)))

    def real(self, x: Sum, over: Form = ()) -> Form:
        """The value of a sum, divided by the exponential of a form."""
        parts = []
        for coefficient, form, factors in x:
            scaled = minus(form, over)
            listed = [self.apply("exp", scaled), *factors] if scaled else factors or [constant(1)]
            parts.append(
                (coefficient, functools.reduce(lambda a, b: self.apply("*", a, b), listed))
            )
        return linear(*parts)

    def residual(self, x: Sum) -> Form:
        """A form that is zero where the sum is: if possible, the logarithm of gain over loss."""
        gain = tuple(term for term in x if not term.factors and term.coefficient > 0)
        loss = negated(term for term in x if not term.factors and term.coefficient < 0)
        unsure = tuple(term for term in x if term.factors)
        if gain and loss and not unsure:
            return minus(self.log(gain), self.log(loss))
        if len(unsure) == 1 and bool(gain) != bool(loss):
            return minus(self.log(gain or unsure), self.log(loss or negated(unsure)))
        return self.real(x, over=self.log(gain or loss) if gain or loss else x[0].form) if x else ()

    def _gathered(self, x: Sum) -> Sum:
        """A sum of one sign, as a single term."""
        if len(x) < 2 or not (side := sign(x)):
            return x
        return (Term(side, self.log(x if side > 0 else negated(x))),)

    def _power(self, x: Sum, power: Exact) -> Sum:
        """A power of a sum of one sign. A negative one can only be inverted."""
        ((coefficient, form, _),) = self._gathered(x)
        if power == -1:
            return (Term(exact(1 / Fraction(coefficient)), linear((-1, form))),)
        return positive(linear((power, self.log(x))))

    def _plain(self, op: str, *args: Sum) -> Sum:
        return (Term(1, (), (self.apply(op, *map(self.real, args)),)),)

    def _extreme(self, op: str, args: list[Sum]) -> Sum:
        if op == "max" and any(sign(arg) > 0 for arg in args):
            args = [arg for arg in args if arg and sign(arg) >= 0]
        if len(args) == 1:
            return args[0]
        if all(sign(arg) > 0 for arg in args):
            return positive(self.apply(op, *map(self.log, args)))
        if op == "min" and all(not arg or sign(arg) > 0 for arg in args):
            return ()
        return self._plain(op, *args)

    def _expanded(self, form: Form) -> Sum:
        """A form's value as a sum, in which exp(x) and log(1 + x) are known to be positive."""
        terms = []
        for at, weight in reversed(form):
            op, args, _ = self.listed[at]
            left = dict(form)
            if op == "logsumexp" and left.get(at) == weight:
                for place, arg in enumerate(args):
                    if all(left.get(inner) == -weight * power for inner, power in arg):
                        ratio = minus(self.log_sum(args[:place] + args[place + 1 :]), arg)
                        terms.append(Term(weight, self.apply("log_log1p", ratio)))
                        form = linear((1, form), (-weight, ((at, 1),)), (weight, arg))
                        break
        for at, weight in form:
            op, args, _ = self.listed[at]
            if op == "exp":
                terms.append(Term(weight, args[0]))
            else:
                terms.append(Term(weight, factors=() if at == UNIT else (((at, 1),),)))
        return tuple(terms)
