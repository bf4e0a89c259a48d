/* Primitives for AVX-512. portable.h says what each one means. */
#define PATH(name) name##_avx512
#define PATH_NAME "avx512"
#define TARGET __attribute__((target("avx512f,avx512dq,avx2,fma")))

LSM_INLINE TARGET void sums_avx512(const __m512 x[4], float *out)
{
    __m512 low = _mm512_unpacklo_ps(x[0], x[1]) + _mm512_unpackhi_ps(x[0], x[1]);
    __m512 high = _mm512_unpacklo_ps(x[2], x[3]) + _mm512_unpackhi_ps(x[2], x[3]);
    __m512 all = _mm512_shuffle_ps(low, high, 0x44) + _mm512_shuffle_ps(low, high, 0xee);
    __m256 half = _mm512_castps512_ps256(all) + _mm512_extractf32x8_ps(all, 1);
    _mm_storeu_ps(out, _mm256_castps256_ps128(half) + _mm256_extractf128_ps(half, 1));
}

typedef float lsm_float16 __attribute__((vector_size(64)));
typedef double lsm_double8 __attribute__((vector_size(64)));

#define floats lsm_float16
#define f_all (floats) _mm512_set1_ps
#define f_min _mm512_min_ps
#define f_max _mm512_max_ps
#define f_sums sums_avx512
#define f_transpose transpose_avx2
#define f_signs(p) (floats) _mm512_cvtepi32_ps(_mm512_cvtepi8_epi32(_mm_loadu_si128((const __m128i *)(p))))
#define f_gather(x, i) (floats) _mm512_i32gather_ps(_mm512_loadu_si512(i), x, sizeof(float))
#define f_divide(a, b) ((a) * _mm512_rcp14_ps(b))
#define f_fraction(x) _mm512_reduce_ps(x, _MM_FROUND_TO_NEG_INF | _MM_FROUND_NO_EXC)
#define f_scale _mm512_scalef_ps

#define doubles lsm_double8
#define d_all (doubles) _mm512_set1_pd
#define d_min _mm512_min_pd
#define d_max _mm512_max_pd
#define d_signs(p) _mm512_cvtepi64_pd(_mm512_cvtepi8_epi64(_mm_loadl_epi64((const __m128i *)(p))))
#define d_round(x) _mm512_roundscale_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC)
#define d_scale _mm512_scalef_pd

#include "loops.h"
