"""Finding where a curve bends, from its values alone. A handle does not show its curve's nodes."""

from collections.abc import Callable, Sequence

import numpy as np

from .._checks import Floats


def bends(
    read: Callable[[tuple[int, ...]], Floats], dates: Sequence[int], tolerance: float
) -> list[int]:
    """The dates to add to these, for constant rates between them to follow a curve.

    `read` gives survival probabilities or discount factors at ascending dates. Each step is halved
    until its middle is met within `tolerance`.
    """
    found: list[int] = []
    steps = np.column_stack([dates[:-1], dates[1:]])
    while len(steps := steps[steps[:, 1] - steps[:, 0] > 1]):
        points = np.column_stack([steps[:, 0], steps.sum(axis=1) // 2, steps[:, 1]])
        days, places = np.unique(points, return_inverse=True)
        before, middle, after = read(tuple(days.tolist()))[places.reshape(points.shape)].T
        share = (points[:, 1] - points[:, 0]) / (points[:, 2] - points[:, 0])
        bent = points[np.abs(before ** (1.0 - share) * after**share - middle) > tolerance]
        found += bent[:, 1].tolist()
        steps = np.concatenate([bent[:, :2], bent[:, 1:]])
    return found
