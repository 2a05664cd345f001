// Links the Co library in filters.co.

#include <stdio.h>

#include "filters.h"

enum { COUNT = 8 };

static void report(const char *title, const double *samples) {
    Summary summary = summarize((co_view_f64){.ptr = samples, .len = COUNT});
    printf("%s: mean %.2f, deviation %.2f\n", title, summary.mean, summary.deviation);
}

int main(void) {
    double samples[COUNT] = {1, 2, 90, 3, 4, -70, 5, 6};
    report("raw", samples);
    despike((co_mut_view_f64){.ptr = samples, .len = COUNT, .cap = COUNT}, 1);
    report("despiked", samples);
    return 0;
}
