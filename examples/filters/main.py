"""Calls filters.co on a NumPy array, without copying it. `co build --emit python` makes the module."""

import filters
import numpy as np
from numpy.typing import NDArray


def report(title: str, samples: NDArray[np.float64]) -> None:
    summary = filters.summarize(samples)
    print(f"{title}: mean {summary.mean:.2f}, deviation {summary.deviation:.2f}")


def main() -> None:
    samples = np.array([1, 2, 90, 3, 4, -70, 5, 6], dtype=np.float64)
    report("raw", samples)
    filters.despike(samples, 1)
    report("despiked", samples)


if __name__ == "__main__":
    main()
