/* Primitives for AVX2 with FMA. portable.h says what each one means. */
#define PATH(name) name##_avx2
#define PATH_NAME "avx2"
#define TARGET __attribute__((target("avx2,fma")))

LSM_INLINE TARGET void sums_avx2(const __m256 x[4], float *out)
{
    __m256 all = _mm256_hadd_ps(_mm256_hadd_ps(x[0], x[1]), _mm256_hadd_ps(x[2], x[3]));
    _mm_storeu_ps(out, _mm256_castps256_ps128(all) + _mm256_extractf128_ps(all, 1));
}

LSM_INLINE TARGET __m256d four_signs_avx2(const int8_t *signs)
{
    int32_t packed;
    memcpy(&packed, signs, sizeof packed);
    return _mm256_cvtepi32_pd(_mm_cvtepi8_epi32(_mm_cvtsi32_si128(packed)));
}

LSM_INLINE TARGET void transpose_avx2(const float *const rows[8], float *out, ptrdiff_t stride)
{
    for (int half = 0; half < 8; half += 4) {
        __m256 x[4];
        for (int r = 0; r < 4; r++)
            x[r] = _mm256_insertf128_ps(_mm256_castps128_ps256(_mm_load_ps(rows[r] + half)),
                                        _mm_load_ps(rows[r + 4] + half), 1);
        const __m256 low[2] = {_mm256_unpacklo_ps(x[0], x[1]), _mm256_unpacklo_ps(x[2], x[3])};
        const __m256 high[2] = {_mm256_unpackhi_ps(x[0], x[1]), _mm256_unpackhi_ps(x[2], x[3])};
        _mm256_store_ps(out + half * stride, _mm256_shuffle_ps(low[0], low[1], 0x44));
        _mm256_store_ps(out + (half + 1) * stride, _mm256_shuffle_ps(low[0], low[1], 0xee));
        _mm256_store_ps(out + (half + 2) * stride, _mm256_shuffle_ps(high[0], high[1], 0x44));
        _mm256_store_ps(out + (half + 3) * stride, _mm256_shuffle_ps(high[0], high[1], 0xee));
    }
}

/* The intrinsics' own types may alias anything, so a store would force every pointer's reload. */
typedef float lsm_float8 __attribute__((vector_size(32)));
typedef double lsm_double4 __attribute__((vector_size(32)));

#define floats lsm_float8
#define f_all (floats) _mm256_set1_ps
#define f_min _mm256_min_ps
#define f_max _mm256_max_ps
#define f_sums sums_avx2
#define f_transpose transpose_avx2
#define f_signs(p) (floats) _mm256_cvtepi32_ps(_mm256_cvtepi8_epi32(_mm_loadl_epi64((const __m128i *)(p))))
#define f_gather(x, i) \
    ((floats){x[(i)[0]], x[(i)[1]], x[(i)[2]], x[(i)[3]], x[(i)[4]], x[(i)[5]], x[(i)[6]], x[(i)[7]]})
#define f_divide(a, b) ((a) / (b))
#define f_fraction(x) ((x) - _mm256_floor_ps(x))
#define f_scale(value, x) \
    (__m256) _mm256_add_epi32((__m256i)(value), \
                              _mm256_slli_epi32(_mm256_cvttps_epi32(_mm256_floor_ps(x)), 23))

#define doubles lsm_double4
#define d_all (doubles) _mm256_set1_pd
#define d_min _mm256_min_pd
#define d_max _mm256_max_pd
#define d_signs four_signs_avx2
#define d_round(x) _mm256_round_pd(x, _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC)
#define d_scale(value, whole) \
    (__m256d) _mm256_add_epi64((__m256i)(value), \
                               _mm256_slli_epi64((__m256i)((whole) + d_all(0x1.8p52)), 52))

#include "loops.h"
