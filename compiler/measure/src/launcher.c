// launcher REPORT PROGRAM ARGS...
// Runs PROGRAM and writes its wait status, nanoseconds, microseconds of CPU time and peak kibibytes to the file REPORT.
//
// Linux counts the memory that a process had before `exec` towards its peak, so the direct child of a large process
// looks at least as large. This parent is smaller than any program that it starts.

#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

static long long nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000LL + now.tv_nsec;
}

int main(int count, char **arguments) {
    if (count < 3) return 2;
    // A parent that is killed outright can't end its children itself.
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    long long start = nanoseconds();
    pid_t child = fork();
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        execvp(arguments[2], arguments + 2);
        perror(arguments[2]);
        _exit(127);
    }
    int status;
    struct rusage usage;
    if (child < 0 || wait4(child, &status, 0, &usage) < 0) return 1;
    long long elapsed = nanoseconds() - start;
    FILE *report = fopen(arguments[1], "w");
    if (!report) return 1;
    long long cpu = (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000000LL;
    cpu += usage.ru_utime.tv_usec + usage.ru_stime.tv_usec;
    fprintf(report, "%d %lld %lld %ld", status, elapsed, cpu, usage.ru_maxrss);
    return fclose(report) != 0;
}
