// N-body: a star and four planets

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct {
    double x, y, z;
    double vx, vy, vz;
    double mass;
} Body;

static double energy(const Body *bodies, long n) {
    double total = 0;
    for (long i = 0; i < n; i++) {
        const Body *a = &bodies[i];
        total += 0.5 * a->mass * (a->vx * a->vx + a->vy * a->vy + a->vz * a->vz);
        for (long j = i + 1; j < n; j++) {
            const Body *b = &bodies[j];
            double dx = a->x - b->x, dy = a->y - b->y, dz = a->z - b->z;
            total -= a->mass * b->mass / sqrt(dx * dx + dy * dy + dz * dz);
        }
    }
    return total;
}

static void advance(Body *bodies, long n, double dt) {
    for (long i = 0; i < n; i++) {
        Body *a = &bodies[i];
        for (long j = i + 1; j < n; j++) {
            Body *b = &bodies[j];
            double dx = a->x - b->x, dy = a->y - b->y, dz = a->z - b->z;
            double squared = dx * dx + dy * dy + dz * dz;
            double pull = dt / (squared * sqrt(squared));
            a->vx -= dx * b->mass * pull;
            a->vy -= dy * b->mass * pull;
            a->vz -= dz * b->mass * pull;
            b->vx += dx * a->mass * pull;
            b->vy += dy * a->mass * pull;
            b->vz += dz * a->mass * pull;
        }
    }
    for (long i = 0; i < n; i++) {
        bodies[i].x += dt * bodies[i].vx;
        bodies[i].y += dt * bodies[i].vy;
        bodies[i].z += dt * bodies[i].vz;
    }
}

int main(int argc, char **argv) {
    if (argc != 2)
        return 2;
    long steps = atol(argv[1]);
    enum { COUNT = 5 };
    Body bodies[COUNT] = {{.mass = 1}};
    for (long i = 1; i < COUNT; i++) {
        double radius = (double)(i * i);
        bodies[i] = (Body){.x = radius, .z = 0.01 * radius, .vy = 1.0 / (double)i, .mass = 0.0001 * (double)i};
    }
    printf("%.9f\n", energy(bodies, COUNT));
    for (long step = 0; step < steps; step++)
        advance(bodies, COUNT, 0.001);
    printf("%.9f\n", energy(bodies, COUNT));
    printf("%.9f %.9f\n", bodies[1].x, bodies[1].y);
}
