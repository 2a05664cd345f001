"""Calls the Co library in filters.co on a NumPy array, without copying it."""

import ctypes

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]


class View(ctypes.Structure):
    """Co's `&[f64]`."""

    _fields_ = [("ptr", ctypes.c_void_p), ("len", ctypes.c_int64)]


class MutableView(ctypes.Structure):
    """Co's `mut&[f64]`."""

    _fields_ = [("ptr", ctypes.c_void_p), ("len", ctypes.c_int64), ("cap", ctypes.c_int64)]


class Summary(ctypes.Structure):
    _fields_ = [("mean", ctypes.c_double), ("deviation", ctypes.c_double)]


library = ctypes.CDLL("./libfilters.so")
library.summarize.argtypes = [View]
library.summarize.restype = Summary
library.despike.argtypes = [MutableView, ctypes.c_int64]
library.despike.restype = None


def address(samples: Samples) -> int:
    """Co trusts a view, so the array must be what the view says."""
    if samples.dtype != np.float64 or not (samples.flags.c_contiguous and samples.flags.aligned):
        raise ValueError("the samples must be a contiguous array of float64")
    return samples.ctypes.data


def summarize(samples: Samples) -> Summary:
    summary: Summary = library.summarize(View(address(samples), samples.size))
    return summary


def despike(samples: Samples, radius: int) -> None:
    # A panic would end the interpreter, so a mistake is caught here.
    if radius < 0 or not samples.flags.writeable:
        raise ValueError("the radius must not be negative, and the samples must be writeable")
    library.despike(MutableView(address(samples), samples.size, samples.size), radius)


def report(title: str, samples: Samples) -> None:
    summary = summarize(samples)
    print(f"{title}: mean {summary.mean:.2f}, deviation {summary.deviation:.2f}")


def main() -> None:
    samples = np.array([1, 2, 90, 3, 4, -70, 5, 6], dtype=np.float64)
    report("raw", samples)
    despike(samples, 1)
    report("despiked", samples)


if __name__ == "__main__":
    main()
