/* Compiles the loops for every instruction set. Each header below gives them vector types and
 * a few primitives, and then includes loops.h. */
#include <math.h>
#include <string.h>

#include "simd.h"

/* GCC and Clang have vector types, and so has clang-cl, which does not call itself GCC. MSVC has
 * none. Defining LSM_SCALAR gives any compiler the loops that MSVC gets. */
#if (defined(__clang__) || __GNUC__ >= 9) && !defined(LSM_SCALAR)
#define LSM_EXTENSIONS
#endif

#define LSM_COLUMNS 2 /* vectors of one row that the log-likelihood takes at once */
#define LSM_LOG2E 1.4426950408889634
#define LSM_LN2 0.6931471805599453
#define LSM_FAINTEST 62.0f /* 2 to twice this power is still a float, and so is its inverse */
#define LSM_ONLY __restrict
#define EACH_ROW(r) for (int r = 0; r < LSM_ROWS; r++)
#define EACH_COLUMN(u) for (int u = 0; u < LSM_COLUMNS; u++)
#define EACH_LANE(lane) for (int lane = 0; lane < LSM_LANES; lane++)
#define EACH_OF_BLOCK(r) for (int r = 0; r < LSM_BLOCK; r++)
#define EACH_MAP(map) for (ptrdiff_t map = 0; map < shape->n_maps; map++)
#define EACH_LAYER_OF(map, k) \
    for (ptrdiff_t k = shape->first_layers[map], end_##k = shape->first_layers[map + 1]; \
         k < end_##k; k++)
#define LSM_MIN(a, b) ((a) < (b) ? (a) : (b))
#define LSM_MAX(a, b) ((a) > (b) ? (a) : (b))

/* These read a pair's form. IN_ITS_FORM passes it as a constant, to get a loop for each. */
#define DIRECTED (form & LSM_DIRECTED)
#define BONDED (form & LSM_BONDED)
#define PARTIAL (form & LSM_PARTIAL)
#define PRECISE 8 /* added to a form whose sums are results, and do not merely steer */
#define EACH_WAY(way) for (int way = 0; way < (DIRECTED ? 2 : 1); way++)
#define EACH_STATE(s) for (int s = 0; s < (!BONDED ? 1 : DIRECTED ? 4 : 2); s++)
#define N_OUTCOMES (!DIRECTED ? 1 : PARTIAL ? 6 : 3) /* see pair.h */
#define EACH_BOND(s) EACH_STATE(s) if (s)
#define IN_ITS_FORM(form, function, ...) \
    (form == 0 ? function(__VA_ARGS__, 0) : form == 1 ? function(__VA_ARGS__, 1) \
     : form == 2 ? function(__VA_ARGS__, 2) : form == 3 ? function(__VA_ARGS__, 3) \
     : form == 5 ? function(__VA_ARGS__, 5) : function(__VA_ARGS__, 7))

#ifdef LSM_EXTENSIONS
#define LSM_INLINE static inline __attribute__((always_inline))
#define LSM_APART static __attribute__((noinline)) /* so that its loop has all the registers */
#define LSM_UNROLLED _Pragma("GCC unroll 4")
#define LSM_AS_A_LOOP _Pragma("GCC unroll 1") /* unrolled first, it would not become vectors */
#define LSM_ALIGNED(bytes) __attribute__((aligned(bytes)))
#else
#define LSM_INLINE static inline
#define LSM_APART static
#define LSM_UNROLLED
#define LSM_AS_A_LOOP
#define LSM_ALIGNED(bytes)
#endif

/* The length of a row of nodes that wraps round far enough for the longest shift. */
static ptrdiff_t wrapped_length(const lsm_shape *shape)
{
    return shape->stride + (shape->n_nodes / (2 * LSM_LANES) + 1) * LSM_LANES;
}

ptrdiff_t lsm_work_size(const lsm_shape *shape, ptrdiff_t batch_size)
{
    const ptrdiff_t n_layers = shape->n_layers, n_axes = shape->n_maps * (shape->dim + 1);
    const ptrdiff_t n_vectors = batch_size * (12 * n_layers + 2 * shape->n_maps + 15)
                                + 2 * n_layers * (shape->n_covariates + 3 * LSM_ROWS)
                                + 2 * shape->n_family_numbers + LSM_ROWS * shape->dim
                                + shape->n_factors * (4 * batch_size + 2 * n_layers);
    const ptrdiff_t n_slopes = shape->n_sloped_groups ? 2 * n_layers * shape->n_covariates : 0;
    const ptrdiff_t n_rows = 9 * n_layers + 3 * n_axes + n_slopes + 6 * shape->n_factors + 2;
    return wrapped_length(shape) * n_rows + LSM_LANES * n_vectors;
}

/* The odds of far pairs multiply to subnormal numbers, which x86 processors are very slow on. */
#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
#define restore_mode _mm_setcsr
static unsigned flush_subnormals(void)
{
    const unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | 0x8040);
    return mode;
}
#else
#define restore_mode(mode) ((void)mode)
#define flush_subnormals() 0
#endif

/* Up to this, no product of odds overflows a float. Beyond it a tie is all but decided. */
static double highest_log_odds(const lsm_shape *shape, const lsm_layer_coupling *layer)
{
    const double room = shape->directed ? 41 : 80;
    return room - LSM_MAX(layer->strength, 0) - LSM_MAX(layer->reciprocity, 0) / 2;
}

static int has_additions(const lsm_shape *shape)
{
    return shape->n_covariates || shape->n_factors;
}

static int is_in_part(const lsm_gradient_data *data, ptrdiff_t group)
{
    return data->n_parts == 1 || group % data->n_parts == data->part;
}

static float *take(float **work, ptrdiff_t size)
{
    *work += (size + LSM_LANES - 1) / LSM_LANES * LSM_LANES;
    return *work - (size + LSM_LANES - 1) / LSM_LANES * LSM_LANES;
}

#include "portable.h"

/* On Windows, GCC does not align the stack for vectors of over 16 bytes. */
#if defined(LSM_EXTENSIONS) && defined(__x86_64__) && (defined(__clang__) || !defined(_WIN32))
#define LSM_X86
#include "x86.h"
#include "avx2.h"
#include "avx512.h"
#endif

int lsm_supported_paths(const lsm_path *paths[3])
{
    int count = 0;
#ifdef LSM_X86
    if (runs_avx512())
        paths[count++] = &path_avx512;
    if (runs_avx2())
        paths[count++] = &path_avx2;
#endif
    paths[count++] = &path_portable;
    return count;
}
