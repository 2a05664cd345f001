// MPI's handles are macros, and each MPI has a type of its own for them. Here they get names that Co can link to.

#include <mpi.h>
#include <stdint.h>

intptr_t mpi_world(void) { return (intptr_t)MPI_COMM_WORLD; }

intptr_t mpi_double(void) { return (intptr_t)MPI_DOUBLE; }

int mpi_nobody(void) { return MPI_PROC_NULL; }

MPI_Status *mpi_no_status(void) { return MPI_STATUS_IGNORE; }

// Only the main thread calls MPI, between its parallel loops.
int mpi_start(void) {
    int provided;
    return MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &provided) == MPI_SUCCESS && provided >= MPI_THREAD_FUNNELED;
}
