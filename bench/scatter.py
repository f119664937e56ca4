"""The mixing function that the generators and the digests share."""

import numpy as np
from numpy.typing import NDArray


def scatter(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Spreads words over 64 bits, one to one. The constants are those of SplitMix64."""
    words = words + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    return words ^ (words >> np.uint64(31))
