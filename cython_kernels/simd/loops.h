/* All the loops of one path. Included once for each instruction set, hence no guards. */

#define F_WIDTH ((ptrdiff_t)(sizeof(floats) / sizeof(float)))
#define D_WIDTH ((ptrdiff_t)(sizeof(doubles) / sizeof(double)))
/* Buffers are aligned to 64 bytes, so a vector can stand for the numbers at an address. */
#define F_AT(address) (*(floats *)(address))
#define D_AT(address) (*(doubles *)(address))

#include "rows.h"
#include "vectors.h"
#include "tiles.h"
#include "floats.h"

#define R(name) PATH(name##_double)
#define real double
#define reals doubles
#define r_all d_all
#define r_max d_max
#define r_divide(a, b) ((a) / (b))
#define r_scale d_scale
#define R_WORD uint64_t
#define R_MANTISSA 52
#define R_BIAS 1023
#define R_FAINTEST -400
#include "pair.h"

#define R(name) PATH(name##_float)
#define real float
#define reals floats
#define r_all f_all
#define r_max f_max
#define r_divide f_divide
#define r_scale f_scale
#define R_WORD uint32_t
#define R_MANTISSA 23
#define R_BIAS 127
#define R_FAINTEST -40
#include "pair.h"

#include "factored.h"
#include "pair_blocks.h"
#include "pair_gradient.h"

static const lsm_path PATH(path) = {
    PATH_NAME, PATH(log_likelihood), PATH(row_log_odds), PATH(add_probabilities),
    PATH(add_pointwise), PATH(dot), PATH(add_scaled), PATH(add_products), PATH(tanh),
    PATH(through_tanh), PATH(softplus), PATH(factored_gradient),
    PATH(factored_likelihood), PATH(pair_gradient), PATH(pair_likelihood),
    PATH(pair_conditionals), PATH(tile_distances), PATH(tile_layer), PATH(tile_log_odds),
    PATH(tile_collect), PATH(tile_gradient),
};

#undef LSM_ONE_LANE
#undef PATH
#undef PATH_NAME
#undef TARGET
#undef floats
#undef f_all
#undef f_min
#undef f_max
#undef f_sums
#undef f_signs
#undef f_divide
#undef f_fraction
#undef f_scale
#undef doubles
#undef d_all
#undef d_min
#undef d_max
#undef d_signs
#undef d_round
#undef d_scale
#undef F_WIDTH
#undef D_WIDTH
#undef F_AT
#undef D_AT
