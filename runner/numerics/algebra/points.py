"""The real, non-negative points of a piece. Every sign is decided exactly."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from flint import arb, arb_poly, ctx, fmpq, fmpq_poly

from runner.numerics.algebra.groebner import Ideal
from runner.numerics.algebra.pieces import Piece, split
from runner.numerics.algebra.problem import BeyondAlgebra, Problem, Solutions
from runner.numerics.algebra.ratios import Polynomial, ratio, read_tape

FIRST_BITS, KEPT_BITS = 192, 60
SAMPLES = [fmpq(1009, 997) * fmpq(10) ** power for power in (0, -2, 2, -4, 4, -8)]
"""Values at which a curve or surface of solutions is searched for a non-negative point."""

Point = tuple[float, ...]


class Infinite(Exception):
    """A piece has infinitely many complex points; the `independent` unknowns are free on it."""

    def __init__(self, independent: list[int]) -> None:
        self.independent = independent


class _Imprecise(Exception):
    pass


def steady_states(problem: Problem) -> Solutions:
    formulas = read_tape(problem)
    equations = [balance.top for balance in formulas.balances]
    unknowns = equations[0].context().gens()
    found: list[Point] = []
    continuum = doubtful = False
    for piece in split(Piece(problem.non_negative, equations, formulas.poles)):
        try:
            found += points(piece)
        except Infinite as infinite:
            free = [unknowns[index] for index in infinite.independent]
            continuum = continuum or _has_sample(piece, free)
            doubtful = True
    if doubtful and not continuum:
        raise BeyondAlgebra("the balances have a curve of solutions that may all be negative")
    return Solutions(tuple(found), continuum)


def _has_sample(piece: Piece, free: Sequence[Polynomial]) -> bool:
    for sample in SAMPLES if free else ():
        for part in piece.cut(*(x - sample * fmpq(7 + i, 7) for i, x in enumerate(free))):
            try:
                if points(part):
                    return True
            except Infinite:
                continue
    return False


def points(piece: Piece, limits: Sequence[Polynomial] = ()) -> list[Point]:
    """Those at which `limits` are non-negative too."""
    polynomial, coordinates = _parametrised(piece)
    found: list[Point] = []
    for factor, _ in polynomial.factor()[1]:
        own = {unknown: each % factor for unknown, each in coordinates.items()}
        bits = FIRST_BITS
        while True:
            try:
                with ctx.workprec(bits):
                    found += list(_real_points(piece, limits, factor, own))
                break
            except _Imprecise:
                bits *= 4
    return found


def _parametrised(piece: Piece) -> tuple[Any, dict[int, Any]]:
    free, root = piece.free, fmpq_poly([0, 1])
    if not free:
        return root, {}
    if len(free) == len(piece.equations) == 1:
        return _evaluated(piece.equations[0], {free[0]: root}, fmpq_poly([1])), {free[0]: root}
    # Finitely many poles are cheaper to drop afterwards than to exclude beforehand.
    ideal = Ideal(piece.equations, free, ())
    if not ideal.is_finite and piece.equations and piece.nonzero:
        ideal = Ideal(piece.equations, free, piece.nonzero)
    if not ideal.is_finite:
        raise Infinite(ideal.independent())
    return ideal.parametrised()


def _evaluated(polynomial: Polynomial, values: dict[int, Any], one: Any) -> Any:
    terms = (
        math.prod((values[i] ** int(k) for i, k in enumerate(powers) if k), start=one * coefficient)
        for powers, coefficient in polynomial.terms()
    )
    return sum(terms, one * 0)


def _real_points(
    piece: Piece, limits: Sequence[Polynomial], factor: Any, coordinates: dict[int, Any]
) -> Iterator[Point]:
    """One for each real root of an irreducible polynomial, unless it breaks a condition."""
    for root, _ in factor.complex_roots():
        if not root.imag.is_zero():  # FLINT proves which roots are real
            continue
        point = _Point(piece, factor, coordinates, root.real)
        if any(piece.non_negative[i] and ball < 0 for i, ball in point.balls.items()):
            continue
        if any(point.value(each).is_zero() for each in piece.nonzero):
            continue
        for unknown, value in reversed(piece.eliminated):
            if (bottom := point.value(value.bottom)).is_zero():
                raise ZeroDivisionError
            point.balls[unknown] = point.value(value.top) / bottom
        balls = [_precise(point.balls[i]) for i in range(len(piece.non_negative))]
        required = [ball for ball, ok in zip(balls, piece.non_negative) if ok]
        if not any(ball < 0 for ball in (*required, *map(point.value, limits))):
            yield tuple(float(ball.mid()) for ball in balls)


class _Point:
    """Balls around the coordinates, with exact arithmetic to fall back on."""

    def __init__(self, piece: Piece, factor: Any, coordinates: dict[int, Any], root: Any) -> None:
        self._piece, self._factor, self._coordinates = piece, factor, coordinates
        self.balls = {unknown: arb_poly(each)(root) for unknown, each in coordinates.items()}

    def value(self, polynomial: Polynomial) -> Any:
        """Exactly zero, or a narrow ball."""
        ball = _evaluated(polynomial, self.balls, arb(1))
        if ball.contains(0) and not ball.is_zero():
            top = self._piece.restricted(ratio(polynomial)).top
            if (_evaluated(top, self._coordinates, fmpq_poly([1])) % self._factor).is_zero():
                return arb(0)
        return _precise(ball)


def _precise(ball: Any) -> Any:
    if not ball.is_zero() and not (ball.is_finite() and ball.rel_accuracy_bits() >= KEPT_BITS):
        raise _Imprecise
    return ball
