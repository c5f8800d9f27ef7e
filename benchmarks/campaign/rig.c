/* A plant in closed loop with a controller, by the classical Runge-Kutta method.
 *
 * A step is one period, cut into stretches in which no input changes. The errors are constant
 * within a step. States and inputs are deviations from the true plant's rest.
 */

#include <string.h>

enum { MOST = 16, TERMS = 512, QUEUE = 64 };

typedef struct {
    int (*act)(int fresh, const double *y, double *u);
    void (*basis)(const double *signals, double *terms);
    const double *plant;   /* a row of coefficients for each state */
    const double *rest;    /* of each signal, in the user's units */
    const double *target;  /* the set point that the code states, less the rest */
    const double *weights; /* of the cost */
    const double *lengths; /* of the stretches */
    const long *ages;      /* in each stretch, how many steps old each acting input is */
    const long *measured;
    long n, m, terms, read, stretches, discrete, sampled;
} Rig;

static int output(const Rig *r, int fresh, const double *x, const double *error, double *u)
{
    double y[MOST];
    for (int k = 0; k < r->read; k++) {
        long i = r->measured[k];
        y[k] = r->rest[i] + (x[i] + error[i]);
    }
    return r->act(fresh, y, u);
}

/* The response of each state, and then the running cost. */
static void respond(const Rig *r, const double *x, double *u, const double *error, double *f)
{
    double signals[MOST], terms[TERMS];
    if (!r->sampled) output(r, 0, x, error, u);
    f[r->n] = 0;
    for (int i = 0; i < r->n + r->m; i++) {
        signals[i] = i < r->n ? x[i] : u[i - r->n] - r->rest[i];
        f[r->n] += r->weights[i] * (signals[i] - r->target[i]) * (signals[i] - r->target[i]);
    }
    r->basis(signals, terms);
    for (int i = 0; i < r->n; i++) {
        f[i] = error[r->n + i];
        for (int k = 0; k < r->terms; k++) f[i] += r->plant[i * r->terms + k] * terms[k];
    }
}

static void advance(const Rig *r, double h, double *x, double *u, const double *error)
{
    static const double reach[] = {0.5, 0.5, 1, 0}, share[] = {1, 2, 2, 1};
    double f[MOST], trial[MOST], sum[MOST] = {0};
    if (r->discrete) {
        respond(r, x, u, error, f);
        f[r->n] += x[r->n];
        memcpy(x, f, (r->n + 1) * sizeof *x);
        return;
    }
    for (int stage = 0; stage < 4; stage++) {
        respond(r, stage ? trial : x, u, error, f);
        for (int i = 0; i <= r->n; i++) {
            sum[i] += share[stage] * f[i];
            trial[i] = x[i] + reach[stage] * h * f[i];
        }
    }
    for (int i = 0; i <= r->n; i++) x[i] += h / 6 * sum[i];
}

/* Plays the errors `cycles` times. For each stretch of the last cycle, `path` gets the states and
 * the cost at its end, and the inputs in the user's units. Gives the number of rejected steps. */
int run(const Rig *r, const double *start, const double *errors, long steps, long cycles,
        double *path)
{
    double x[MOST] = {0}, u[MOST], sent[QUEUE][MOST];
    int rejected = 0;
    memcpy(x, start, r->n * sizeof *x);
    for (long k = 0; k < steps * cycles; k++) {
        const double *error = errors + k % steps * 2 * r->n;
        if (r->sampled) rejected = output(r, k == 0, x, error, sent[k % QUEUE]);
        for (long s = 0; s < r->stretches; s++) {
            double *row = path + (k % steps * r->stretches + s) * (r->n + 1 + r->m);
            for (long j = 0; j < r->m && r->sampled; j++) {
                long when = k - r->ages[s * r->m + j];
                u[j] = when < 0 ? r->rest[r->n + j] + r->target[r->n + j] : sent[when % QUEUE][j];
            }
            advance(r, r->lengths[s], x, u, error);
            memcpy(row, x, (r->n + 1) * sizeof *x);
            memcpy(row + r->n + 1, u, r->m * sizeof *u);
        }
    }
    return rejected;
}
