/* A cache of base^-depth in fixed point, where depth is a label's distance below the top one. */
#pragma once
#include "../limbs.h"

typedef struct {
  limb numerator, denominator;
  int precision; /* fraction limbs in a row; one more limb holds the whole part */
  size_t slot_mask;
  int64_t *depths; /* which depth each slot holds, plus one; 0 if none */
  limb *rows;
  limb *squares; /* the rows for depths 1, 2, 4, ... */
  int square_count;
  limb *product;
} Weights;

/* Allow weights of up to `precision` fraction limbs. False if memory ran out. */
bool weights_reserve(Weights *weights, int precision);
void weights_free(Weights *weights);
const limb *weights_compute(Weights *weights, int64_t depth);

/* precision + 1 limbs, less than 2 units too low, valid until the next call. A row is off by under
   2 · depth of its own units, and has at least one limb more than is handed out. */
INLINE const limb *weight_at(Weights *weights, int64_t depth, int precision) {
  size_t slot = depth & weights->slot_mask;
  const limb *row = weights->depths[slot] == depth + 1
                        ? weights->rows + slot * (weights->precision + 1)
                        : weights_compute(weights, depth);
  return row + weights->precision - precision;
}
