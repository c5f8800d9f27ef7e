/* examples/sampled.ddc in closed loop: the true plant in doubles, and errors at their bounds.
 *
 * It prints the self-test's failures and SETTLE, and then for each run: its start, each state's
 * peak, each state's peak in the last fifth, the input's peak, and the readings rejected.
 */

#include "board.h"
#include "sampled.h"

enum { RUNS = 20, SAMPLES = 400, SUBSTEPS = 5 }; /* the delay is one substep */
#define SUBSTEP 0.01
#define SENSOR_ERROR 0.002
#define DISTURBANCE 0.02

int sampled_self_test(void);

static double larger(double peak, double value)
{
    value = value < 0 ? -value : value;
    return peak != peak || peak >= value ? peak : value; /* NaN stays */
}

/* One Runge-Kutta step of the Van der Pol oscillator. */
static void move(double x[2], double force)
{
    static const double ahead[4] = {0, 0.5, 0.5, 1}, weight[4] = {1, 2, 2, 1};
    double rate[2] = {0, 0}, sum[2] = {0, 0};
    int k;

    for (k = 0; k < 4; ++k) {
        const double a = x[0] + ahead[k] * SUBSTEP * rate[0];
        const double b = x[1] + ahead[k] * SUBSTEP * rate[1];
        rate[0] = b;
        rate[1] = -a + (1 - a * a) * b + force;
        sum[0] += weight[k] * rate[0];
        sum[1] += weight[k] * rate[1];
    }
    x[0] += SUBSTEP / 6 * sum[0];
    x[1] += SUBSTEP / 6 * sum[1];
}

/* In turn: high, low, alternating, with the state, and random. */
static double side(int pattern, int sample, double state, unsigned *seed)
{
    *seed = *seed * 1664525u + 1013904223u;
    switch (pattern) {
    case 0: return 1;
    case 1: return -1;
    case 2: return sample % 2 ? 1 : -1;
    case 3: return state > 0 ? 1 : -1;
    default: return *seed >> 31 ? 1 : -1;
    }
}

static void run(const float start[2], int pattern)
{
    sampled_state controller;
    double x[2], peak[2] = {0, 0}, last[2] = {0, 0}, acting = 0, largest = 0;
    unsigned seed = 1;
    int i, k, j;

    x[0] = (double)start[0];
    x[1] = (double)start[1];
    sampled_reset(&controller);
    for (k = 0; k < SAMPLES; ++k) {
        const float y = (float)(x[0] - SENSOR_ERROR * side(pattern, k, x[0], &seed));
        float u;
        sampled_step(&controller, &y, &u);
        largest = larger(largest, (double)u);
        for (j = 0; j < SUBSTEPS; ++j) {
            move(x, acting + DISTURBANCE * side(pattern, k, x[1], &seed));
            acting = (double)u;
            for (i = 0; i < 2; ++i) {
                peak[i] = larger(peak[i], x[i]);
                last[i] = 5 * k < 4 * SAMPLES ? 0 : larger(last[i], x[i]);
            }
        }
    }
    print(start[0]);
    print(start[1]);
    print((float)peak[0]);
    print((float)peak[1]);
    print((float)last[0]);
    print((float)last[1]);
    print((float)largest);
    print((float)controller.rejected);
}

void experiment(void)
{
    static const float settle[] = sampled_SETTLE;
    float x[2] = {3, 0};
    int k;

    print((float)sampled_self_test());
    print(settle[0]);
    print(settle[1]);
    for (k = 0; k < RUNS; ++k) {
        /* Turn by 18 degrees, and come in from outside until the start is in the region. */
        const float turned = 0.951f * x[0] - 0.309f * x[1];
        x[1] = 2 * (0.309f * x[0] + 0.951f * x[1]);
        x[0] = 2 * turned;
        while (!sampled_in_region(x)) {
            x[0] *= 0.999f;
            x[1] *= 0.999f;
        }
        run(x, k % 5);
    }
}
