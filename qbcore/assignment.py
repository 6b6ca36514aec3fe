"""Matching two sets one to one."""

import numpy as np

from qbcore.arrays import Floats, Integers


def best_assignment(costs: Floats) -> Integers:
    """For each row, its column in the cheapest one-to-one match; -1 for rows left over."""
    if costs.size and len(set(cheapest := costs.argmin(axis=1))) == len(costs):
        return cheapest
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    rows, columns = linear_sum_assignment(costs)
    assignment = np.full(len(costs), -1)
    assignment[rows] = columns
    return assignment


def partners_by_distance(first: Floats | list[Floats], second: Floats | list[Floats]) -> list[int]:
    """For each of the first positions, the index of the second one assigned to it, or -1."""
    if not len(first) or not len(second):
        return [-1] * len(first)
    gaps = np.linalg.norm(np.array(first)[:, None] - np.array(second), axis=2)
    return best_assignment(gaps).tolist()
