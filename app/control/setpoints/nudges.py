"""Draws the random offsets that let a zone's model be confirmed."""

import numpy as np

# Holds of two hours test only the first two hours of a response, so longer ones are mixed in.
_HOLDS_H = (2, 2, 2, 2, 4)
_BLOCK_S = 3600 * sum(_HOLDS_H)
SHARE_ONCE_CONFIRMED = 0.25


def draw_nudges(
    seed: tuple[int, ...], start_s: float, until_s: float, *, max_nudge_k: float, confirmed: bool
) -> list[list[float]]:
    """The start, end and offset of each hold in the period. One seed always gives the same.

    Offsets are ± half of `max_nudge_k`: at a comfort limit the other half makes room for them.
    """
    nudges = []
    for block in range(int(start_s // _BLOCK_S), int(until_s // _BLOCK_S) + 1):
        rng = np.random.default_rng([*seed, block])
        edges_s = block * _BLOCK_S + 3600 * np.append(0, rng.permutation(_HOLDS_H).cumsum())
        offsets_k = rng.choice([-0.5, 0.5], len(_HOLDS_H)) * max_nudge_k
        if rng.random() < SHARE_ONCE_CONFIRMED or not confirmed:
            nudges += np.column_stack([edges_s[:-1], edges_s[1:], offsets_k]).tolist()
    return [nudge for nudge in nudges if nudge[2] and nudge[1] > start_s and nudge[0] < until_s]
