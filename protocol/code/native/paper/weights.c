#include "weights.h"

enum { CACHE_BYTES = 32 << 20, MOST_SLOTS = 1 << 16, DEPTH_BITS = 63 };

void weights_free(Weights *weights) {
  free(weights->depths);
  free(weights->rows);
  free(weights->squares);
  free(weights->product);
  *weights = (Weights){.numerator = weights->numerator, .denominator = weights->denominator};
}

bool weights_reserve(Weights *weights, int precision) {
  if (precision < weights->precision) return true;
  weights_free(weights);
  precision += 1 + precision / 4; /* room to grow, since a new precision empties the cache */
  size_t row_bytes = (precision + 1) * sizeof(limb), slots = MOST_SLOTS;
  while (slots > 1 && slots * row_bytes > CACHE_BYTES) slots /= 2;
  weights->depths = calloc(slots, sizeof(int64_t));
  weights->rows = malloc(slots * row_bytes);
  weights->squares = malloc(DEPTH_BITS * row_bytes);
  weights->product = malloc(2 * row_bytes);
  if (!weights->depths || !weights->rows || !weights->squares || !weights->product) return false;
  weights->precision = precision;
  weights->slot_mask = slots - 1;
  weights->square_count = 1;
  limb rest = weights->denominator;
  weights->squares[precision] = 0;
  for (int i = precision - 1; i >= 0; i--) {
    weights->squares[i] = ((wide)rest << 64) / weights->numerator;
    rest = ((wide)rest << 64) % weights->numerator;
  }
  return true;
}

static void multiply(Weights *weights, limb *out, const limb *a, const limb *b) {
  int n = weights->precision + 1;
  clear(weights->product, 2 * n);
  add_product(weights->product, a, significant(a, n), b, significant(b, n));
  copy(out, weights->product + n - 1, n);
}

static const limb *square(Weights *weights, int power) {
  int n = weights->precision + 1;
  for (; weights->square_count <= power; weights->square_count++) {
    limb *next = weights->squares + weights->square_count * n;
    multiply(weights, next, next - n, next - n);
  }
  return weights->squares + power * n;
}

const limb *weights_compute(Weights *weights, int64_t depth) {
  int precision = weights->precision;
  size_t slot = depth & weights->slot_mask;
  limb *row = weights->rows + slot * (precision + 1);
  if (depth) {
    const limb *factor = square(weights, __builtin_ctzll(depth));
    multiply(weights, row, weight_at(weights, depth & (depth - 1), precision), factor);
  } else {
    clear(row, precision);
    row[precision] = 1;
  }
  weights->depths[slot] = depth + 1;
  return row;
}
