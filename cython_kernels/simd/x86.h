/* The wider instructions of x86-64: their intrinsics, and whether this machine runs them. */
#include <cpuid.h>
#include <immintrin.h>

/* Before version 19, clang-cl's immintrin.h leaves out whatever not every x86-64 has. */
#ifdef _MSC_VER
#include <pmmintrin.h>
#include <smmintrin.h>
#include <avxintrin.h>
#include <avx2intrin.h>
#include <avx512fintrin.h>
#include <avx512dqintrin.h>
#endif

/* These flags say which registers the operating system saves when it switches between threads. */
enum { LSM_SAVES_256_BITS = 0x06, LSM_SAVES_512_BITS = 0xe6 };

/* The processor is asked directly, since __builtin_cpu_supports needs a library that MSVC's linker
 * does not have. The features are those of its leaf 7. */
static int runs(unsigned features, unsigned registers)
{
    const unsigned basics = bit_OSXSAVE | bit_AVX | bit_FMA;
    unsigned a, b, c, d;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & basics) != basics)
        return 0;
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || (b & features) != features)
        return 0;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    return (a & registers) == registers;
}

static int runs_avx2(void)
{
    return runs(bit_AVX2, LSM_SAVES_256_BITS);
}

static int runs_avx512(void)
{
    return runs(bit_AVX2 | bit_AVX512F | bit_AVX512DQ, LSM_SAVES_512_BITS);
}
