/* All the loops of one path. Included once for each instruction set, hence no guards. */

#define F_WIDTH ((ptrdiff_t)(sizeof(floats) / sizeof(float)))
#define D_WIDTH ((ptrdiff_t)(sizeof(doubles) / sizeof(double)))
/* Buffers are aligned to 64 bytes, so a vector can stand for the numbers at an address. */
#define F_AT(address) (*(floats *)(address))
#define D_AT(address) (*(doubles *)(address))
/* The same from any address. */
typedef floats PATH(loose_floats) LSM_ALIGNED(4);
typedef doubles PATH(loose_doubles) LSM_ALIGNED(8);
#define F_FROM(address) (*(PATH(loose_floats) *)(address))
#define D_FROM(address) (*(PATH(loose_doubles) *)(address))

#include "exponentials.h"

#define R(name) PATH(name##_double)
#define real double
#define reals doubles
#define r_all d_all
#define r_min d_min
#define r_max d_max
#define r_divide(a, b) ((a) / (b))
#define r_scale d_scale
#define R_WORD uint64_t
#define R_MANTISSA 52
#define R_BIAS 1023
#define R_FAINTEST -400
#define R_SMALL 1e-30
#define R_LAST_POWER 23
#include "precision.h"

#define R(name) PATH(name##_float)
#define real float
#define reals floats
#define r_all f_all
#define r_min f_min
#define r_max f_max
#define r_divide f_divide
#define r_scale f_scale
#define R_WORD uint32_t
#define R_MANTISSA 23
#define R_BIAS 127
#define R_FAINTEST -40
#define R_SMALL 0.0f
#define R_LAST_POWER 11
#include "precision.h"

#include "vectors.h"
#include "cells.h"
#include "additions.h"
#include "rows.h"
#include "tiles.h"
#include "factored.h"
#include "pair_value.h"
#include "pair_blocks.h"
#include "pair_gradient.h"
#include "records.h"

static const lsm_path PATH(path) = {
    PATH_NAME, F_WIDTH, PATH(log_likelihood), PATH(row_log_odds), PATH(add_probabilities),
    PATH(add_pointwise), PATH(dot), PATH(add_scaled), PATH(add_products), PATH(mix),
    PATH(through_mix), PATH(softplus), PATH(tanh), PATH(through_tanh), PATH(weight_density),
    PATH(factored_gradient), PATH(factored_likelihood), PATH(pair_gradient), PATH(pair_likelihood),
    PATH(pair_conditionals), PATH(tile_distances), PATH(tile_layer), PATH(tile_log_odds),
    PATH(tile_collect), PATH(tile_gradient), PATH(record_likelihood), PATH(add_to_listed),
    PATH(collect_listed),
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
#undef f_transpose
#undef f_signs
#undef f_gather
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
#undef F_FROM
#undef D_FROM
#undef F_AT
#undef D_AT
