/* Start-up code for a bare Cortex-M4, and output by semihosting. It needs no C library. */

#include "board.h"

enum { SYS_WRITE0 = 0x04, SYS_EXIT = 0x18, FINISHED = 0x20026, FAULTED = 0x20023 };

static void host(unsigned operation, unsigned argument)
{
    register unsigned r0 __asm__("r0") = operation;
    register unsigned r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xab" : "+r"(r0) : "r"(r1) : "memory");
}

void print(float value)
{
    union { float value; unsigned bits; } number;
    char text[10];
    int k;

    number.value = value;
    for (k = 0; k < 8; ++k) {
        text[k] = "0123456789abcdef"[(number.bits >> (28 - 4 * k)) & 15];
    }
    text[8] = '\n';
    text[9] = 0;
    host(SYS_WRITE0, (unsigned)text);
}

static void reset(void)
{
    *(volatile unsigned *)0xE000ED88 |= 0xFu << 20; /* CPACR: turn the FPU on */
    __asm__ volatile("dsb\n isb" ::: "memory");
    experiment();
    host(SYS_EXIT, FINISHED);
}

static void fault(void) { host(SYS_EXIT, FAULTED); }

extern char stack_top[];

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*handlers[3])(void); /* reset, NMI and hard fault */
} vectors = {stack_top, {reset, fault, fault}};
