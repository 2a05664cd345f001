// What Co's runtime uses of libgomp, on barriers of POSIX threads. Helgrind understands those, and not libgomp's futexes.
// Preloaded, it leaves the program and the rest of the runtime as they are.

#include <pthread.h>

enum { THREADS = 3 };

static pthread_barrier_t barrier;
static void (*work)(void *);
static void *argument;
static int team_size;
static _Thread_local int number, level;

static void take_part(void) {
    pthread_barrier_wait(&barrier);
    level++;
    if (number < team_size) work(argument);
    level--;
    pthread_barrier_wait(&barrier);
}

static void *serve(void *own_number) {
    number = *(int *)own_number;
    for (;;) take_part();
    return NULL;
}

void GOMP_parallel(void (*function)(void *), void *data, unsigned threads, unsigned flags) {
    static int numbers[THREADS];
    (void)flags;
    if (!work) {
        pthread_barrier_init(&barrier, NULL, THREADS);
        for (int i = 1; i < THREADS; i++) {
            pthread_t thread;
            numbers[i] = i;
            pthread_create(&thread, NULL, serve, &numbers[i]);
        }
    }
    work = function;
    argument = data;
    team_size = (int)threads;
    take_part();
}

int omp_get_max_threads(void) { return THREADS; }

int omp_get_num_threads(void) { return team_size; }

int omp_get_thread_num(void) { return number; }

int omp_get_level(void) { return level; }
