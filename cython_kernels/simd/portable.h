/* Primitives for any processor: 16-byte vectors where the compiler has them (it turns them
 * into SSE2 or NEON), and plain C99 scalars elsewhere, as with MSVC.
 *
 *   f_all(x)       x in every lane                f_signs(p)         int8 signs as a vector
 *   f_sums(x, out) the sums of four vectors       f_divide(a, b)     a / b to 14 bits or more
 *   f_fraction(x)  x - floor(x)                   f_scale(v, x)      v * 2^floor(x)
 *   d_round(x)     the nearest whole number       d_scale(v, whole)  v * 2^whole
 *   f_gather(x, i) x at a vector's worth of places
 *   f_transpose(rows, out, stride)  LSM_BLOCK rows of as many floats, as columns
 */
#define PATH(name) name##_portable
#define PATH_NAME "portable"
#define TARGET
#define f_divide(a, b) ((a) / (b))
#define f_transpose(rows, out, stride) \
    EACH_OF_BLOCK(r) EACH_OF_BLOCK(c)(out)[c * (stride) + r] = (rows)[r][c]

#ifdef LSM_EXTENSIONS

typedef float lsm_float4 __attribute__((vector_size(16)));
typedef int32_t lsm_int4 __attribute__((vector_size(16)));
typedef uint32_t lsm_bits4 __attribute__((vector_size(16)));
typedef double lsm_double2 __attribute__((vector_size(16)));
typedef uint64_t lsm_bits2 __attribute__((vector_size(16)));

#define floats lsm_float4
#define doubles lsm_double2

/* Compilers do not find these instructions from the plain forms at the end. */
#if defined(__aarch64__)
#include <arm_neon.h>

LSM_INLINE int32x4_t widen_portable(const int8_t *signs)
{
    int32_t packed;
    memcpy(&packed, signs, sizeof packed);
    return vmovl_s16(vget_low_s16(vmovl_s8(vreinterpret_s8_s32(vdup_n_s32(packed)))));
}

#define f_min vminq_f32
#define f_max vmaxq_f32
#define d_min vminq_f64
#define d_max vmaxq_f64
#define floor_portable vcvtmq_s32_f32
#define f_fraction(x) ((x) - vrndmq_f32(x))

#else

/* Truncation is the floor once x, which is above -128, is made positive. */
#define floor_portable(x) (__builtin_convertvector((x) + 128.0f, lsm_int4) - 128)
#define f_fraction(x) ((x) - __builtin_convertvector(floor_portable(x), floats))

#if defined(__SSE2__)
#include <emmintrin.h>

LSM_INLINE lsm_int4 widen_portable(const int8_t *signs)
{
    int32_t packed;
    memcpy(&packed, signs, sizeof packed);
    __m128i twice = _mm_unpacklo_epi8(_mm_cvtsi32_si128(packed), _mm_cvtsi32_si128(packed));
    return (lsm_int4)_mm_unpacklo_epi16(twice, twice) >> 24;
}

#define f_min _mm_min_ps
#define f_max _mm_max_ps
#define d_min _mm_min_pd
#define d_max _mm_max_pd

#else

#define LSM_SELECT(type, bits, test, a, b) \
    (type)(((bits)(test) & (bits)(a)) | (~(bits)(test) & (bits)(b)))
#define widen_portable(p) ((lsm_int4){(p)[0], (p)[1], (p)[2], (p)[3]})
#define f_min(a, b) LSM_SELECT(floats, lsm_bits4, (a) < (b), a, b)
#define f_max(a, b) LSM_SELECT(floats, lsm_bits4, (a) > (b), a, b)
#define d_min(a, b) LSM_SELECT(doubles, lsm_bits2, (a) < (b), a, b)
#define d_max(a, b) LSM_SELECT(doubles, lsm_bits2, (a) > (b), a, b)

#endif
#endif

#define f_all(x) ((floats){x, x, x, x})
#define f_sums(x, out) EACH_ROW(r)(out)[r] = (x[r][0] + x[r][1]) + (x[r][2] + x[r][3])
#define f_gather(x, i) ((floats){x[(i)[0]], x[(i)[1]], x[(i)[2]], x[(i)[3]]})
#define f_signs(p) __builtin_convertvector(widen_portable(p), floats)
#define f_scale(value, x) (floats)((lsm_bits4)(value) + ((lsm_bits4)floor_portable(x) << 23))

#define d_all(x) ((doubles){x, x})
#define d_signs(p) ((doubles){(p)[0], (p)[1]})
/* Adding 1.5 * 2^52 rounds to a whole number, and leaves it in the low bits. */
#define d_round(x) (((x) + 0x1.8p52) - 0x1.8p52)
#define d_scale(value, whole) \
    (doubles)((lsm_bits2)(value) + ((lsm_bits2)((whole) + 0x1.8p52) << 52))

#else

#define LSM_ONE_LANE

LSM_INLINE double power_of_two_portable(double whole)
{
    uint64_t bits = (uint64_t)((int)whole + 1023) << 52;
    double power;
    memcpy(&power, &bits, sizeof power);
    return power;
}

#define floats float
#define f_all(x) (x)
#define f_min d_min
#define f_max d_max
#define f_sums(x, out) EACH_ROW(r)(out)[r] = x[r]
#define f_gather(x, i) x[*(i)]
#define f_signs(p) ((float)*(p))
#define f_fraction(x) ((x) - (float)((int)((x) + 128.0f) - 128))
#define f_scale(value, x) ((value) * (float)power_of_two_portable((int)((x) + 128.0f) - 128))

#define doubles double
#define d_all(x) (x)
#define d_min(a, b) ((a) < (b) ? (a) : (b))
#define d_max(a, b) ((a) > (b) ? (a) : (b))
#define d_signs(p) ((double)*(p))
#define d_round(x) ((double)((int)((x) + 1024.5) - 1024))
#define d_scale(value, whole) ((value) * power_of_two_portable(whole))

#endif

#include "loops.h"
