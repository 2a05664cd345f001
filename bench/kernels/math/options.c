// f64 log and exp: Black-Scholes call prices, with a logistic curve for the normal distribution.

#include "../common/common.h"

#include <math.h>

static inline double normal(double d) { return 1 / (1 + exp(-d * (1.5976 + 0.070566 * d * d))); }

__attribute__((noinline))
void call_prices(double *restrict price, const double *restrict strike, const double *restrict years, double spot,
                                  double rate, double volatility, I n) {
    for (I i = 0; i < n; i++) {
        double spread = volatility * sqrt(years[i]);
        double d = (log(spot / strike[i]) + (rate + volatility * volatility / 2) * years[i]) / spread;
        price[i] = spot * normal(d) - strike[i] * exp(-rate * years[i]) * normal(d - spread);
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 4000 + roll(50);
    double *price = calloc(n, sizeof *price);
    double *strike = malloc(n * sizeof *strike);
    for (I i = 0; i < n; i++) strike[i] = (double)(7000 + roll(6000)) / 100;
    double *years = malloc(n * sizeof *years);
    for (I i = 0; i < n; i++) years[i] = (double)(30 + roll(700)) / 365;
    double sampled = 0;
    for (I pass = 0; pass < rounds; pass++) {
        call_prices(price, strike, years, 90 + roll(20), 0.03, 0.25, n);
        sampled += price[roll(n)];
    }
    double squares = 0;
    for (I i = 0; i < n; i++) squares += (double)price[i] * price[i];
    printf("%.3f %.3f\n", sampled, sqrt(squares / n));
    free(price);
    free(strike);
    free(years);
}
