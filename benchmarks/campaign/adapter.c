/* One build of the emitted C, behind functions of doubles. CODE(name) gives each its prefix. */

#define controller_reset CODE(own_reset)
#define controller_step CODE(own_step)
#define controller_control CODE(own_control)
#define controller_lyapunov CODE(own_lyapunov)
#define controller_in_region CODE(own_in_region)
#define controller_can_start CODE(own_can_start)
#define controller_cost_bound CODE(own_cost_bound)
#include "controller.c"

enum { N = controller_N_STATES, M = controller_N_INPUTS };

#ifdef controller_N_MEASURED
static controller_state memory;
enum { READ = controller_N_MEASURED };
#else
enum { READ = N };
#endif

/* Gives the number of steps that were rejected since the last fresh one. */
int CODE(act)(int fresh, const double *y, double *u)
{
    REAL in[READ], out[M];
    int rejected = 0;
    for (int i = 0; i < READ; i++) in[i] = (REAL)y[i];
#ifdef controller_N_MEASURED
    if (fresh) controller_reset(&memory);
    controller_step(&memory, in, out);
    rejected = (int)memory.rejected;
#else
    controller_control(in, out);
#endif
    for (int j = 0; j < M; j++) u[j] = out[j];
    return rejected;
}

/* For each state: V, whether it is in the region, the bound on the cost, and a fresh output. */
void CODE(survey)(int count, const double *x, const double *y, double *out)
{
    for (int k = 0; k < count; k++, x += N, y += READ, out += 3 + M) {
        REAL in[N];
        for (int i = 0; i < N; i++) in[i] = (REAL)x[i];
        out[0] = controller_lyapunov(in);
        out[1] = controller_in_region(in);
#if HAS_COST
        out[2] = controller_cost_bound(in);
#endif
        CODE(act)(1, y, out + 3);
    }
}
