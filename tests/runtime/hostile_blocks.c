/* Damages a parameter block in every way, and counts what fes_load_params makes of it. For a PC or a bare Cortex-M.
 * block.h defines BLOCK, which holds the firmware's default parameters, and STRIDE, which is 1 to leave nothing out. */
#include <string.h>

#include "block.h"
#include "fes.h"

enum { STATUSES = 11, WRITTEN = STATUSES, LOADED, CHECK_VALUE, STACK, RESULTS };

static unsigned char room[1 + FES_BLOCK_BYTES + 1];
static unsigned char *const block = room + 1; /* not aligned */
static struct { fes_params params; fes_design design; } target;
static uint32_t results[RESULTS];

static void attempt(size_t size)
{
    unsigned changed = 0;
    results[fes_load_params(&target.params, &target.design, block, size)]++;
    for (size_t i = 0; i < sizeof target; i++) changed |= ((const unsigned char *)&target)[i] ^ 0xA5u;
    results[WRITTEN] += changed != 0;
}

static void trials(void)
{
    memcpy(block, BLOCK, FES_BLOCK_BYTES);
    memset(&target, 0xA5, sizeof target);
    for (size_t bit = 0; bit < 8 * FES_BLOCK_BYTES; bit += STRIDE) {
        block[bit / 8] ^= (unsigned char)(1 << bit % 8);
        attempt(FES_BLOCK_BYTES);
        block[bit / 8] ^= (unsigned char)(1 << bit % 8);
    }
    for (size_t size = 0; size < FES_BLOCK_BYTES; size++) attempt(size);
    attempt(FES_BLOCK_BYTES + 1);
    results[LOADED] = fes_load_params(&target.params, &target.design, block, FES_BLOCK_BYTES) == FES_LOAD_OK &&
        !memcmp(&target.params, &fes_default_params, sizeof target.params);
    results[CHECK_VALUE] = fes_crc32("123456789", 9);
}

#ifdef __ARM_ARCH_PROFILE
#define ON_CORTEX_M (__ARM_ARCH_PROFILE == 'M')
#else
#define ON_CORTEX_M 0
#endif

#if ON_CORTEX_M
extern uint32_t stack_top, data_start, bss_end;

static uint32_t semihost(uint32_t operation, const void *argument)
{
    register uint32_t r0 __asm__("r0") = operation;
    register const void *r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
    return r0;
}

static __attribute__((noinline)) uint32_t stack_of_a_load(void)
{
    volatile uint32_t *top;
    int depth = 512;
    __asm__ volatile("mov %0, sp" : "=r"(top));
    for (int i = 1; i <= depth; i++) top[-i] = 0xA5C3F00Du;
    fes_load_params(&target.params, &target.design, block, FES_BLOCK_BYTES);
    while (depth > 0 && top[-depth] == 0xA5C3F00Du) depth--;
    return 4u * (uint32_t)depth;
}

static void fail(void) { semihost(0x18, (const void *)0x20023); }

void reset(void)
{
#ifdef __ARM_FP
    *(volatile uint32_t *)0xE000ED88u |= 0xFu << 20;
    __asm__ volatile("dsb\nisb" ::: "memory");
#endif
    for (volatile uint32_t *place = &data_start; place < &bss_end; place++) *place = 0;
    trials();
    results[STACK] = stack_of_a_load();
    const uint32_t open[] = {(uint32_t)"out", 5, 3};
    const uint32_t write[] = {semihost(1, open), (uint32_t)results, sizeof results};
    semihost(5, write);
    semihost(0x18, (const void *)0x20026);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[6])(void);
} vectors = {&stack_top, {reset, fail, fail, fail, fail, fail}};
#else
#include <stdio.h>

int main(void)
{
    trials();
    for (int i = 0; i < RESULTS; i++) printf("%lu\n", (unsigned long)results[i]);
    return 0;
}
#endif
