"""Prints stdlib/math/fitted.co: the polynomials and the constants of the package `math`.

A fit is by weighted least squares on Chebyshev nodes, which Lawson's reweighting moves toward the least greatest error.
The coefficients are rounded one at a time, and the later ones are fitted again to make up for each.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import mpmath as mp  # type: ignore

mp.mp.prec = 500

Real = Any
Curve = Callable[[Real], Real]

NODES = 240
REWEIGHTINGS = 12
LN2 = mp.log(2)
ROOT2 = mp.sqrt(2)
# Each range is a little wider than in theory, as its reduction rounds.
SLACK = mp.mpf("1.001")
HALF_LN2 = LN2 / 2 * SLACK
EIGHTH_TURN = mp.pi / 4 * SLACK
MANTISSA = ((1 / ROOT2 - 1) * SLACK, (ROOT2 - 1) * SLACK)


@dataclass
class Fit:
    name: str
    # For the comment: what the polynomial approximates.
    meaning: str
    terms: int
    span: tuple[Real, Real]
    curve: Curve
    # The relative change in the final result for each unit of error in the polynomial. By default 1 / curve.
    weight: Curve | None = None
    bits: int = 53
    # So many of the first terms are added one by one, which rounds less than Estrin's scheme.
    horner: int = 0


def rounded(value: Real, bits: int = 53) -> Real:
    with mp.workprec(bits):
        return +value


def cut(value: Real, places: int) -> Real:
    """Keeps so many binary places."""
    return mp.floor(value * 2**places) / 2**places


def least_squares(xs: list[Real], ys: list[Real], weights: list[Real], powers: range) -> list[Real]:
    moments, targets, terms = [], [], weights
    for _ in range(2 * powers.stop):
        moments.append(mp.fsum(terms))
        targets.append(mp.fdot(terms, ys))
        terms = [term * x for term, x in zip(terms, xs)]
    return list(mp.lu_solve([[moments[i + j] for j in powers] for i in powers], [targets[i] for i in powers]))


def solve(fit: Fit) -> tuple[list[Real], Real]:
    """The coefficients, and the greatest weighted error."""
    low, high = map(mp.mpf, fit.span)
    xs = [low + (high - low) * mp.sin(mp.pi * (i + 0.5) / (2 * NODES)) ** 2 for i in range(NODES)]
    ys = [fit.curve(x) for x in xs]
    scales = [abs(fit.weight(x) if fit.weight else 1 / y) for x, y in zip(xs, ys)]

    def errors(coefficients: list[Real]) -> list[Real]:
        return [abs(mp.polyval(coefficients[::-1], x) - y) * scale for x, y, scale in zip(xs, ys, scales)]

    weights = [scale**2 for scale in scales]
    for _ in range(REWEIGHTINGS):
        misses = errors(least_squares(xs, ys, weights, range(fit.terms)))
        worst = max(misses)
        weights = [weight * (miss / worst + 0.1) for weight, miss in zip(weights, misses)]
    fixed, rest = [], ys
    for power in range(fit.terms):
        fixed.append(rounded(least_squares(xs, rest, weights, range(power, fit.terms))[0], fit.bits))
        rest = [y - fixed[-1] * x**power for x, y in zip(xs, rest)]
    return fixed, max(errors(fixed))


def number(value: Real) -> str:
    return repr(float(value))


def plus(left: str, right: str) -> str:
    return f"{left} - {right[1:]}" if right.startswith("-") else f"{left} + {right}"


def evaluation(coefficients: list[Real], horner: int) -> list[str]:
    """Estrin's scheme joins the terms in pairs, and those in pairs again, so that few operations wait for others."""
    lines, parts, x = [], [number(one) for one in coefficients[horner:]], "x"
    for level, letter in enumerate("abcdefg"):
        sums = [plus(low, f"{high} * {x}") for low, high in zip(parts[::2], parts[1::2])]
        if len(parts) == 2:
            break
        names = [f"{letter}{i}" for i in range(len(sums))]
        lines += [*(f"{name} = {value}" for name, value in zip(names, sums)), f"x{2 << level} = {x} * {x}"]
        parts, x = names + parts[2 * len(sums):], f"x{2 << level}"
    result = sums[0]
    for coefficient in reversed(coefficients[:horner]):
        result = f"{number(coefficient)} + ({result}) * x"
    return [*lines, result]


def of_square(curve: Curve) -> Curve:
    return lambda z: curve(mp.sqrt(z))


def erfcx(a: Real) -> Real:
    return mp.erfc(a) * mp.exp(a * a)


def erfc_fraction(a: Real) -> Real:
    """The m for which erfc(a) = exp(-a^2) / sqrt(pi) * m / (a m + 1/2)."""
    return 1 / (2 * (1 / (mp.sqrt(mp.pi) * erfcx(a)) - a))


ERFC_START = rounded(erfc_fraction(mp.mpf(0.5)) - 0.5)


def erfc_argument(t: Real) -> Real:
    return (0.5 + 4 * t) / (1 - t)


def erfc_weight(t: Real) -> Real:
    a = erfc_argument(t)
    return t / (2 * erfc_fraction(a) * (a * erfc_fraction(a) + 0.5))


def exp_tail(r: Real) -> Real:
    return (mp.expm1(r) - r) / r**2


def log_tail(f: Real) -> Real:
    return (mp.log1p(f) - f + f * f / 2) / f**3


def odd_tail(name: str, function: Curve, spelling: str, terms: int, end: Real, horner: int = 0) -> Fit:
    curve, weight = of_square(lambda r: (function(r) - r) / r**3), of_square(lambda r: r**3 / function(r))
    return Fit(name, f"({spelling}(r) - r) / r^3 of r^2", terms, (0, end**2), curve, weight, horner=horner)


def odd(name: str, function: Curve, spelling: str, terms: int, end: Real) -> Fit:
    return Fit(name, f"{spelling}(r) / r of r^2", terms, (0, end**2), of_square(lambda r: function(r) / r))


FITS = [
    Fit("exp_tail", "(e^x - 1 - x) / x^2", 10, (-HALF_LN2, HALF_LN2), exp_tail, lambda r: r * r / mp.exp(r)),
    Fit("exp_tail32", "(e^x - 1 - x) / x^2", 5, (-HALF_LN2, HALF_LN2), exp_tail, lambda r: r * r / mp.exp(r), 24),
    odd_tail("sinh_tail", mp.sinh, "sinh", 5, HALF_LN2),
    Fit("cosh_tail", "(cosh(r) - 1 - r^2 / 2) / r^4 of r^2", 5, (0, HALF_LN2**2),
        of_square(lambda r: (mp.cosh(r) - 1 - r * r / 2) / r**4), of_square(lambda r: r**3)),
    Fit("exp2_tail", "(2^x - 1 - x log(2)) / x^2", 10, (-0.5, 0.5), lambda f: exp_tail(f * LN2) * LN2**2,
        lambda f: f * f / 2**f),
    Fit("exp2_slope", "(2^x - 1) / x", 6, (-0.5, 0.5), lambda f: mp.expm1(f * LN2) / f),
    Fit("log_tail", "(log(1 + x) - x + x^2 / 2) / x^3", 20, MANTISSA, log_tail, lambda f: f**3 / mp.log1p(f)),
    Fit("log_tail32", "(log(1 + x) - x + x^2 / 2) / x^3", 8, MANTISSA, log_tail, lambda f: f**3 / mp.log1p(f), 24),
    odd("log2_slope", lambda s: 2 * mp.atanh(s) / LN2, "2 / log(2) * atanh", 5, (ROOT2 - 1) / (ROOT2 + 1) * SLACK),
    Fit("atanh_tail", "(atanh(r) - r - r^3 / 3) / r^5 of r^2", 6, (0, mp.mpf("0.0867") ** 2),
        of_square(lambda s: (mp.atanh(s) - s - s**3 / 3) / s**5), lambda z: z * z),
    Fit("inverse_cbrt", "x^(-1/3)", 6, (0.999, 1.187), lambda t: 1 / mp.cbrt(t)),
    odd_tail("sin_tail", mp.sin, "sin", 6, EIGHTH_TURN, horner=1),
    Fit("cos_tail", "(cos(r) - 1 + r^2 / 2) / r^4 of r^2", 6, (0, EIGHTH_TURN**2),
        of_square(lambda r: (mp.cos(r) - 1 + r * r / 2) / r**4), of_square(lambda r: r**4 / mp.cos(r))),
    odd_tail("short_sin_tail", mp.sin, "sin", 3, EIGHTH_TURN),
    Fit("short_cos_tail", "(cos(r) - 1) / r^2 of r^2", 4, (0, EIGHTH_TURN**2),
        of_square(lambda r: (mp.cos(r) - 1) / r**2), of_square(lambda r: r**2 / mp.cos(r))),
    odd_tail("asin_tail", mp.asin, "asin", 13, 0.5, horner=1),
    odd_tail("short_asin_tail", mp.asin, "asin", 5, 0.5),
    odd_tail("atan_tail", mp.atan, "atan", 11, (ROOT2 - 1) * SLACK, horner=1),
    odd_tail("short_atan_tail", mp.atan, "atan", 9, 1),
    Fit("erf_tail", "erf(r) / r - 1 of r^2", 12, (0, 0.75**2), of_square(lambda a: mp.erf(a) / a - 1), lambda z: 1,
        horner=2),
    Fit("erf_exponent", "-log(erfc(a)) - a^2 of a - 0.75", 20, (0, 5.25), lambda d: -mp.log(erfcx(d + 0.75)),
        lambda d: mp.erfc(d + 0.75) + 1e-15, horner=1),
    Fit("erfc_tail", "(m - a - ERFC_START) / x, with `erfc`'s m, of (a - 0.5) / (a + 4)", 22, (0, mp.mpf(27) / 31.5),
        lambda t: (erfc_fraction(erfc_argument(t)) - erfc_argument(t) - ERFC_START) / t, erfc_weight, horner=1),
    odd("erf_slope", mp.erf, "erf", 18, 4),
    Fit("erfc_factor", "erfc(a) e^(a^2) / x of 1 / (a + 3)", 11, (1 / mp.mpf(13.2), 1 / mp.mpf(3)),
        lambda u: erfcx(1 / u - 3) / u),
]


def in_parts(name: str, value: Real, *places: int) -> list[str]:
    """Each part but the last ends after so many binary places, so that its products with short numbers are exact."""
    cuts = [0, *(cut(value, count) for count in places), value]
    suffixes = ["HIGH", "MIDDLE", "LOW"] if len(places) == 2 else ["HIGH", "LOW"]
    parts = zip(suffixes, cuts, cuts[1:])
    return [f"const {name}_{suffix} = {number(rounded(after - before))}" for suffix, before, after in parts]


def constants() -> list[str]:
    with mp.workprec(1400):
        words = [f"0x{int(mp.floor(2 / mp.pi * 2 ** (64 * i))) % 2**64:016x}" for i in range(20)]
    return [
        "// Each constant is the sum of its parts. All parts but the last are short, so that their products are exact.",
        *in_parts("LN2", LN2, 41),
        *in_parts("SHORT_LN2", LN2, 26),
        *in_parts("LN2_F32", LN2, 15),
        *in_parts("LOG2_E", 1 / LN2, 25),
        *in_parts("LOG10_E", 1 / mp.log(10), 27),
        *in_parts("LOG10_2", mp.log10(2), 42),
        *in_parts("LOG_PIVOT", mp.log(mp.mpf(181) / 128), 41),
        *in_parts("LOG_ROOT_PI", mp.log(mp.pi) / 2, 41),
        *in_parts("QUARTER_TURN", mp.pi / 2, 26, 53),
        *in_parts("EIGHTH_TURN", mp.pi / 4, 50),
        f"const ERFC_START = {number(ERFC_START)}",
        "",
        "// The bits of 2 / pi, after a word of zeros.",
        "const TWO_OVER_PI [u64 20] = [",
        *("  " + ", ".join(words[i:i + 5]) for i in range(0, 20, 5)),
        "]",
    ]


def main() -> None:
    print("// Written by `make fit`, from accuracy/fit.py. Each error is relative to the final result.\n")
    print(*constants(), sep="\n")
    for fit in FITS:
        coefficients, error = solve(fit)
        kind = "f64" if fit.bits == 53 else "f32"
        print(f"\n// {fit.meaning}, with an error of 2^{float(mp.log(error, 2)):.1f}.")
        print(f"@inline fun {fit.name}(x {kind}) {kind}", *evaluation(coefficients, fit.horner), sep="\n  ")


if __name__ == "__main__":
    main()
