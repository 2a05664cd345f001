// A path tracer over diffuse spheres, with a generator for each pixel

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    double x, y, z;
} Vec;

typedef struct {
    Vec center;
    double radius, albedo, light;
} Sphere;

static Vec add(Vec a, Vec b) { return (Vec){a.x + b.x, a.y + b.y, a.z + b.z}; }

static Vec scale(Vec a, double s) { return (Vec){a.x * s, a.y * s, a.z * s}; }

static double inner(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }

static Vec unit(Vec a) { return scale(a, 1.0 / sqrt(inner(a, a))); }

static double draw(unsigned long *state) {
    *state = *state * 6364136223846793005UL + 1442695040888963407UL;
    return (double)(long)(*state >> 11) / 4503599627370496.0 - 1.0;
}

static double trace(const Sphere *scene, long count, Vec origin, Vec direction, unsigned long *state, long depth) {
    long nearest = -1;
    double distance = 1e30;
    for (long i = 0; i < count; i++) {
        Vec offset = add(origin, scale(scene[i].center, -1.0));
        double b = inner(offset, direction);
        double square = b * b - inner(offset, offset) + scene[i].radius * scene[i].radius;
        if (square > 0.0) {
            double t = -b - sqrt(square);
            if (t > 1e-6 && t < distance) {
                nearest = i;
                distance = t;
            }
        }
    }
    if (nearest < 0)
        return 0.5 + 0.5 * direction.y;
    Sphere sphere = scene[nearest];
    if (depth == 0)
        return sphere.light;
    Vec point = add(origin, scale(direction, distance));
    Vec normal = unit(add(point, scale(sphere.center, -1.0)));
    double x = draw(state), y = draw(state), z = draw(state);
    Vec onward = unit(add(normal, unit((Vec){x, y, z})));
    return sphere.light + sphere.albedo * trace(scene, count, point, onward, state, depth - 1);
}

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long n = atol(argv[1]), rounds = atol(argv[2]);
    Sphere *scene = calloc(21, sizeof *scene);
    for (long i = 0; i < 20; i++) {
        long row = i / 5;
        scene[i] = (Sphere){{(double)(i % 5) - 2.0, -0.6, (double)row + 3.0}, 0.4, 0.7, (double)(i % 3) / 4.0};
    }
    scene[20] = (Sphere){{0.0, -1001.0, 0.0}, 1000.0, 0.5, 0.0};
    double *image = calloc(n * n, sizeof *image), total = 0;
#pragma omp parallel for schedule(dynamic)
    for (long y = 0; y < n; y++)
        for (long x = 0; x < n; x++) {
            unsigned long state = y * n + x;
            for (long sample = 0; sample < rounds; sample++) {
                double dx = draw(&state), dy = draw(&state);
                Vec ray = unit((Vec){((double)x + dx) / (double)n - 0.5, 0.5 - ((double)y + dy) / (double)n, 1.0});
                image[y * n + x] += trace(scene, 21, (Vec){0.0, 0.0, 0.0}, ray, &state, 6);
            }
        }
    for (long i = 0; i < n * n; i++)
        total += image[i];
    printf("%.6f\n", total);
    free(image);
    free(scene);
}
