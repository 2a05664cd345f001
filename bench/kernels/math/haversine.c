// f64 sin and cos: the straight-line distance from one place on Earth to many, by the haversine.

#include "../common/common.h"

#include <math.h>

__attribute__((noinline))
void chords(double *restrict km, const double *restrict lat, const double *restrict lon, double home_lat,
                        double home_lon, I n) {
    double home_cos = cos(home_lat);
    for (I i = 0; i < n; i++) {
        double north = sin((lat[i] - home_lat) / 2);
        double east = sin((lon[i] - home_lon) / 2);
        km[i] = 12742 * sqrt(north * north + home_cos * cos(lat[i]) * east * east);
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    I rounds = atol(argv[1]);
    I n = 4000 + roll(50);
    double *km = calloc(n, sizeof *km);
    double *lat = malloc(n * sizeof *lat);
    for (I i = 0; i < n; i++) lat[i] = (double)(roll(30001) - 15000) / 10000;
    double *lon = malloc(n * sizeof *lon);
    for (I i = 0; i < n; i++) lon[i] = (double)(roll(62801) - 31400) / 10000;
    double sampled = 0;
    for (I pass = 0; pass < rounds; pass++) {
        I home = roll(n);
        chords(km, lat, lon, lat[home], lon[home], n);
        sampled += km[roll(n)];
    }
    double squares = 0;
    for (I i = 0; i < n; i++) squares += (double)km[i] * km[i];
    printf("%.3f %.3f\n", sampled, sqrt(squares / n));
    free(km);
    free(lat);
    free(lon);
}
