// The twin of examples/rays.co, with functions for its operators.

#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct { double x, y, z; } Vec;
typedef struct { Vec origin, direction; } Ray;
typedef enum { MATTE, METAL, GLASS, LAMP } Surface;
typedef struct { Vec centre; double radius; Surface surface; Vec colour; } Sphere;
typedef struct { uint64_t a, b, c, d; } Random;

static const Vec WHITE = {1, 1, 1};
static const double REFRACTIVE_INDEX = 1.5, NEAREST = 1e-6;
enum { MOST_BOUNCES = 12 };

static inline Vec add(Vec a, Vec b) { return (Vec){a.x + b.x, a.y + b.y, a.z + b.z}; }
static inline Vec sub(Vec a, Vec b) { return (Vec){a.x - b.x, a.y - b.y, a.z - b.z}; }
static inline Vec neg(Vec v) { return (Vec){-v.x, -v.y, -v.z}; }
static inline Vec mul(Vec a, Vec b) { return (Vec){a.x * b.x, a.y * b.y, a.z * b.z}; }
static inline Vec scale(double s, Vec v) { return (Vec){s * v.x, s * v.y, s * v.z}; }
static inline Vec over(Vec v, double s) { return scale(1 / s, v); }
static inline double dot(Vec a, Vec b) { return a.x * b.x + a.y * b.y + a.z * b.z; }
static inline Vec unit(Vec v) { return over(v, sqrt(dot(v, v))); }
static inline Vec reflect(Vec v, Vec normal) { return sub(v, scale(2 * dot(v, normal), normal)); }

static uint64_t split_mix(uint64_t x) {
    x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9;
    x = (x ^ x >> 27) * 0x94d049bb133111eb;
    return x ^ x >> 31;
}

// As Co's `rand.Generator`.
static Random generator(uint64_t seed, uint64_t stream) {
    uint64_t words[4];
    for (uint64_t i = 0; i < 4; i++) {
        uint64_t step = (i + 1) * 0x9e3779b97f4a7c15;
        words[i] = split_mix(seed + step + split_mix(stream * step));
    }
    return (Random){words[0], words[1], words[2], words[3]};
}

static inline double fraction(Random *random) {
    uint64_t mixed = random->a + random->d, bits = (mixed << 23 | mixed >> 41) + random->a, shifted = random->b << 17;
    random->c ^= random->a;
    random->d ^= random->b;
    random->b ^= random->c;
    random->a ^= random->d;
    random->c ^= shifted;
    random->d = random->d << 45 | random->d >> 19;
    return (double)(int64_t)(bits >> 11) / 0x1p53;
}

static inline double distance(const Sphere *sphere, Ray ray) {
    Vec offset = sub(sphere->centre, ray.origin);
    double along = dot(offset, ray.direction);
    double discriminant = along * along - dot(offset, offset) + sphere->radius * sphere->radius;
    if (discriminant < 0)
        return INFINITY;
    double root = sqrt(discriminant);
    return along - root > NEAREST ? along - root : along + root > NEAREST ? along + root : INFINITY;
}

static Vec random_direction(Random *random) {
    for (;;) {
        double x = fraction(random), y = fraction(random), z = fraction(random);
        Vec v = sub(scale(2, (Vec){x, y, z}), WHITE);
        if (dot(v, v) <= 1 && dot(v, v) > NEAREST)
            return unit(v);
    }
}

static Vec through_glass(Vec direction, Vec outward, Random *random) {
    bool enters = dot(direction, outward) < 0;
    Vec normal = enters ? outward : neg(outward);
    double ratio = enters ? 1 / REFRACTIVE_INDEX : REFRACTIVE_INDEX, cos_in = -dot(direction, normal);
    double cos_out_squared = 1 - ratio * ratio * (1 - cos_in * cos_in), grazing = (1 - cos_in) * (1 - cos_in);
    if (cos_out_squared < 0 || fraction(random) < 0.04 + 0.96 * grazing * grazing * (1 - cos_in))
        return reflect(direction, normal);
    return add(scale(ratio, direction), scale(ratio * cos_in - sqrt(cos_out_squared), normal));
}

static Vec sky(Vec direction) {
    double height = (direction.y + 1) / 2;
    return add(scale(1 - height, WHITE), scale(height, (Vec){0.3, 0.5, 0.9}));
}

static Vec trace(const Sphere *scene, long count, Ray ray, Random *random) {
    Vec filter = WHITE;
    for (int bounce = 0; bounce < MOST_BOUNCES; bounce++) {
        long nearest = 0;
        double reach = INFINITY;
        for (long i = 0; i < count; i++) {
            double found = distance(&scene[i], ray);
            if (found < reach) {
                nearest = i;
                reach = found;
            }
        }
        if (reach == INFINITY)
            return mul(filter, sky(ray.direction));
        const Sphere *sphere = &scene[nearest];
        Vec point = add(ray.origin, scale(reach, ray.direction));
        Vec normal = over(sub(point, sphere->centre), sphere->radius);
        filter = mul(filter, sphere->colour);
        switch (sphere->surface) {
        case MATTE: ray = (Ray){point, unit(add(normal, scale(0.999, random_direction(random))))}; break;
        case METAL: ray = (Ray){point, unit(reflect(ray.direction, normal))}; break;
        case GLASS: ray = (Ray){point, unit(through_glass(ray.direction, normal, random))}; break;
        case LAMP: return filter;
        }
    }
    return (Vec){0, 0, 0};
}

static long spheres(Sphere *scene) {
    long count = 0;
    scene[count++] = (Sphere){{0, -1001, 0}, 1000, MATTE, {0.5, 0.5, 0.5}};
    scene[count++] = (Sphere){{-2.1, 0, -7}, 1, MATTE, {0.8, 0.3, 0.2}};
    scene[count++] = (Sphere){{0, 0, -7}, 1, GLASS, WHITE};
    scene[count++] = (Sphere){{2.1, 0, -7}, 1, METAL, {0.8, 0.7, 0.5}};
    for (int i = 0; i < 9; i++) {
        double shade = i / 8.0;
        scene[count++] = (Sphere){{4 * shade - 2, -0.8, -5}, 0.2, i % 4 == 2 ? LAMP : MATTE, {shade, 0.9, 1 - shade}};
    }
    return count;
}

static void render(const Sphere *scene, long count, Vec *image, long rows, long columns, long samples) {
    double width = (double)columns, height = (double)rows;
    for (long y = 0; y < rows; y++) {
        Random random = generator(1, (uint64_t)y);
        for (long x = 0; x < columns; x++) {
            Vec *pixel = &image[y * columns + x];
            for (long sample = 0; sample < samples; sample++) {
                double right = (double)x + fraction(&random) - width / 2, up = height / 2 - (double)y - fraction(&random);
                *pixel = add(*pixel, trace(scene, count, (Ray){{0, 0, 0}, unit((Vec){right, up, -width})}, &random));
            }
        }
    }
    for (long i = 0; i < rows * columns; i++) image[i] = over(image[i], (double)samples);
}

static int level(double light) { return (int)(255 * sqrt(light < 1 ? light : 1) + 0.5); }

int main(int argc, char **argv) {
    if (argc != 3)
        return 2;
    long columns = atol(argv[1]), rows = (columns + 1) / 2;
    Vec *image = calloc((size_t)(rows * columns), sizeof *image);
    if (!image)
        return 1;
    Sphere scene[13];
    render(scene, spheres(scene), image, rows, columns, atol(argv[2]));
    printf("P3 %ld %ld 255\n", columns, rows);
    for (long i = 0; i < rows * columns; i++) printf("%d %d %d\n", level(image[i].x), level(image[i].y), level(image[i].z));
    free(image);
}
