/* Finds the x86-64 microarchitecture level. Not every compiler's runtime has a builtin for it. */
#pragma once

#include <cpuid.h>
#include <stdbool.h>

static bool has_all(unsigned bits, unsigned wanted) { return (bits & wanted) == wanted; }

/* 4 with AVX-512, 3 with AVX2, and otherwise 1. */
static int x86_level(void) {
    /* The registers that the system saves: SSE and AVX, and then AVX-512's as well. */
    enum { AVX_STATE = 0x06, AVX512_STATE = 0xE6 };
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) ||
        !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA | bit_F16C | bit_MOVBE))
        return 1;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!has_all(saved, AVX_STATE) || !__get_cpuid_count(7, 0, &a, &b, &c, &d) ||
        !has_all(b, bit_AVX2 | bit_BMI | bit_BMI2))
        return 1;
    unsigned avx512 = bit_AVX512F | bit_AVX512VL | bit_AVX512BW | bit_AVX512DQ | bit_AVX512CD;
    return has_all(saved, AVX512_STATE) && has_all(b, avx512) ? 4 : 3;
}
