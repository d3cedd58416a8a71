"""Sobol direction numbers, read from QuantLib's copy of Joe and Kuo's tables."""

import functools

import QuantLib as ql

from . import _core
from .errors import InputError

#: The spread of this many independent estimates gives a standard error to about an eighth.
REPLICATES = 32
_MOST_DIMENSIONS = 21_200


def direction_numbers(dimensions: int) -> list[list[int]]:
    """For each dimension, a number for each bit of a point's index."""
    if dimensions > _MOST_DIMENSIONS:
        raise InputError(
            f"Sobol points have at most {_MOST_DIMENSIONS} dimensions; a path needs {dimensions}"
        )
    by_bit = []
    for bit in range(_core.Directions.BITS):
        # The point whose Gray code is this one bit is the direction number itself. QuantLib
        # leaves out the point at zero, so its count is one behind.
        sequence = ql.SobolRsg(dimensions, 1, ql.SobolRsg.JoeKuoD6)
        sequence.skipTo(2 ** (bit + 1) - 2)
        by_bit.append(sequence.nextInt32Sequence())
    return [list(numbers) for numbers in zip(*by_bit, strict=True)]


@functools.lru_cache(maxsize=16)
def directions(dimensions: int) -> _core.Directions:
    return _core.Directions([n for numbers in direction_numbers(dimensions) for n in numbers])


def sampling(dimensions: int, seed_and_points: tuple[int, int] | None) -> _core.Sampling:
    """None is for a model that will not be sampled."""
    if seed_and_points is None:
        return _core.Sampling(directions(dimensions), 0, 2, 1)
    seed, points = seed_and_points
    return _core.Sampling(directions(dimensions), seed, REPLICATES, -(-points // REPLICATES))
