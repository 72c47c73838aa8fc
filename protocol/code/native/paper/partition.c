/* TOP and each run of repair moves in one direction are the same operation: carry a given mass
   across, whole groups first, then the nearest whole number of messages from the group where the
   mass runs out. After it |Δ| ≤ r for that group, and all lighter groups sit in one bin. So the
   next run involves only those, and sums from the bottom find its end by bisection. */
#include "partition.h"

#include <math.h>

enum { MOST_PRECISION = 4096, SPARE_BITS = 40 };
static const double LN2 = 0.6931471805599453;

typedef struct {
  Partitioner *owner;
  Groups *groups;
  int count_limbs, precision, width;
  limb *tails; /* for each group, its mass and that of all lighter ones */
  limb *excess, *weight, *quotient, *spare;
} Attempt;

INLINE limb *tail(const Attempt *at, int group) { return at->tails + (size_t)group * at->width; }

INLINE const limb *weight_of(const Attempt *at, int group) {
  const int64_t *labels = at->groups->labels;
  return weight_at(&at->owner->weights, labels[0] - labels[group], at->precision);
}

/* Each weight is under 2 units off and counts about once a message, and the products left out of
   the tails come to under 2^K. So every margin is off by less than 2^(K+2). */
INLINE bool beyond_doubt(const Attempt *at, const limb *margin) {
  return bit_length(margin, at->width) > at->owner->message_bits + 3;
}

INLINE void sum_short_tails(const Attempt *at) {
  int n = at->count_limbs, weight_limbs = at->precision + 1;
  for (int group = at->groups->size - 1; group >= 0; group--) {
    const limb *weight = weight_of(at, group), *count = at->groups->counts + group * n;
    const limb *below = tail(at, group + 1);
    limb *sum = tail(at, group);
    limb carry = multiply_add(sum, below, weight, weight_limbs, count[0]);
    for (int i = weight_limbs; i < at->width; i++) carry = (sum[i] = below[i] + carry) < carry;
    if (n == 2 && count[1]) add_product(sum + 1, weight, weight_limbs, count + 1, 1);
  }
}

/* Limb products that land below `lowest` are left out: 2^32 of them would not reach 2^K. */
static void sum_long_tails(const Attempt *at) {
  int n = at->count_limbs, lowest = (at->owner->message_bits - 32) / 64 - 1;
  for (int group = at->groups->size - 1; group >= 0; group--) {
    const limb *weight = weight_of(at, group), *count = at->groups->counts + group * n;
    int weight_limbs = significant(weight, at->precision + 1);
    limb *sum = tail(at, group);
    copy(sum, tail(at, group + 1), at->width);
    for (int i = significant(count, n) - 1; i >= 0 && i + weight_limbs > lowest; i--) {
      int skipped = lowest > i ? lowest - i : 0;
      add_product(sum + i + skipped, weight + skipped, weight_limbs - skipped, count + i, 1);
    }
  }
}

INLINE void sum_tails(const Attempt *at) {
  clear(tail(at, at->groups->size), at->width);
  if (at->count_limbs <= 2) sum_short_tails(at);
  else sum_long_tails(at);
}

/* The last group, from `first` on, with 2 · tail ≥ excess; first - 1 if there is none. */
INLINE int last_reaching(const Attempt *at, int first) {
  shift_right(at->spare, at->excess, at->width, 1);
  increase(at->spare, at->excess[0] & 1);
  int low = first - 1, high = at->groups->size - 1;
  while (low < high) {
    int middle = (low + high + 1) / 2;
    if (compare(tail(at, middle), at->spare, at->width) >= 0) low = middle;
    else high = middle - 1;
  }
  return low;
}

/* Move round(excess / 2r) messages of a group to `side`, and leave the new |Δ| in `excess`.
   False if the rounding, or the direction of what is left, is in doubt. */
INLINE bool move_nearest(const Attempt *at, int group, Side side, bool *overshot) {
  int n = at->count_limbs, width = at->width;
  clear(at->weight, width);
  copy(at->weight, weight_of(at, group), at->precision + 1);
  if (!beyond_doubt(at, at->weight)) return false;
  divide(at->quotient, at->excess, at->weight, width, at->spare);
  *overshot = at->quotient[0] & 1;
  limb *minus = at->groups->minus + group * n;
  shift_right(at->quotient, at->quotient, width, 1);
  increase(at->quotient, *overshot);
  if (side == IN_MINUS) copy(minus, at->quotient, n);
  else subtract(minus, at->groups->counts + group * n, at->quotient, n);
  classify(at->groups, group, n);
  subtract(at->spare, at->weight, at->excess, width);
  bool certain = beyond_doubt(at, at->excess) && beyond_doubt(at, at->spare);
  if (*overshot) copy(at->excess, at->spare, width);
  return certain;
}

/* Δ = 0 whatever the weights are. Nearly noiseless channels end here at every step. */
static bool all_halved(const Groups *groups, int n, limb *doubled) {
  for (int group = 0; group < groups->size; group++)
    if (groups->sides[group] != IN_BOTH || shift_left(doubled, groups->minus + group * n, n, 1) ||
        compare(doubled, groups->counts + group * n, n))
      return false;
  return true;
}

static void swap_bins(Groups *groups, int n) {
  for (int group = 0; group < groups->size; group++) {
    limb *minus = groups->minus + group * n;
    if (groups->sides[group] == IN_BOTH) subtract(minus, groups->counts + group * n, minus, n);
    else groups->sides[group] ^= IN_BOTH;
  }
}

INLINE void fill_below(Groups *groups, int group, Side side) {
  memset(groups->sides + group + 1, side, groups->size - group - 1);
}

INLINE Status repair(const Attempt *at, int group) {
  Groups *groups = at->groups;
  Side heavy = IN_PLUS;
  for (bool overshot = true; overshot;) {
    int above = group;
    group = last_reaching(at, above + 1);
    fill_below(groups, group, heavy ^ IN_BOTH);
    shift_left(at->spare, tail(at, group + 1), at->width, 1);
    subtract(at->excess, at->excess, at->spare, at->width);
    if (group == above) {
      if (!beyond_doubt(at, at->excess)) return IN_DOUBT;
      break;
    }
    if (!move_nearest(at, group, heavy ^ IN_BOTH, &overshot))
      return all_halved(groups, at->count_limbs, at->spare) ? UNDECIDED : IN_DOUBT;
    if (overshot) heavy ^= IN_BOTH;
  }
  if (at->owner->rule == NAGHSHVAR && heavy == IN_PLUS) swap_bins(groups, at->count_limbs);
  return UNDECIDED;
}

static Status single_out_leader(const Partitioner *partitioner, Groups *groups) {
  double ratio = posterior_error(partitioner, groups) / partitioner->epsilon;
  if (fabs(ratio - 1) < 1e-9) return IN_DOUBT;
  if (ratio < 1) return DECIDED;
  groups->sides[0] = IN_MINUS;
  fill_below(groups, 0, IN_PLUS);
  return UNDECIDED;
}

INLINE Status attempt(Partitioner *owner, Groups *groups, int count_limbs, int precision) {
  /* One limb more than a product, so that twice the total fits. */
  int width = precision + count_limbs + 1;
  size_t limbs = (size_t)(groups->size + 5) * width + 1;
  if (!weights_reserve(&owner->weights, precision) ||
      !reserve(&owner->scratch, &owner->scratch_capacity, limbs, sizeof(limb)))
    return NO_MEMORY;
  limb *scratch = owner->scratch;
  Attempt at = {owner, groups, count_limbs, precision, width, .weight = scratch,
                .quotient = scratch + width, .spare = scratch + 2 * width,
                .excess = scratch + 3 * width, .tails = scratch + 4 * width + 1};
  sum_tails(&at);
  const limb *total = tail(&at, 0);

  if (total[precision] < 3 && significant(total, width) == precision + 1) {
    clear(at.weight, width);
    at.weight[precision] = 2;
    bool leads = compare(at.weight, total, width) > 0;
    subtract(at.spare, leads ? at.weight : total, leads ? total : at.weight, width);
    if (!beyond_doubt(&at, at.spare)) return IN_DOUBT;
    if (leads) return single_out_leader(owner, groups);
  }

  copy(at.excess, total, width);
  int crossing = last_reaching(&at, 1);
  shift_left(at.spare, tail(&at, crossing), width, 1);
  subtract(at.excess, at.spare, total, width);
  memset(groups->sides, IN_MINUS, crossing);
  fill_below(groups, crossing, IN_PLUS);
  bool overshot;
  if (!move_nearest(&at, crossing, IN_MINUS, &overshot)) return IN_DOUBT;
  return overshot || owner->rule == SEAD ? UNDECIDED : repair(&at, crossing);
}

static Status attempt_any(Partitioner *owner, Groups *groups, int precision) {
  return attempt(owner, groups, owner->count_limbs, precision);
}

static Status halve_only_group(Groups *groups, int n) {
  if (bit_length(groups->counts, n) == 1) return DECIDED;
  shift_right(groups->minus, groups->counts, n, 1);
  increase(groups->minus, groups->counts[0] & 1);
  groups->sides[0] = IN_BOTH;
  return UNDECIDED;
}

Status partition(Partitioner *owner, Groups *groups) {
  int n = owner->count_limbs, bits = owner->message_bits;
  if (groups->size == 1) return halve_only_group(groups, n);
  double span_bits = (groups->labels[0] - groups->labels[groups->size - 1]) * owner->delta / LN2;
  double full = ceil((span_bits + bits + SPARE_BITS) / 64);
  /* Few repairs reach the lightest groups, so first try without the limbs that those need. */
  int usual = bits / 32 + 2;
  Status status = IN_DOUBT;
  /* The short cases are spelled out, so that their lengths are constants. */
  if (usual == 2) status = attempt(owner, groups, 1, 2);
  else if (usual == 3) status = attempt(owner, groups, 1, 3);
  else if (usual == 4) status = attempt(owner, groups, 2, 4);
  else if (usual == 5) status = attempt(owner, groups, 2, 5);
  else if (usual < full) status = attempt_any(owner, groups, usual);
  if (status == IN_DOUBT && full <= MOST_PRECISION) status = attempt_any(owner, groups, (int)full);
  return status;
}

double posterior_error(const Partitioner *partitioner, const Groups *groups) {
  int n = partitioner->count_limbs;
  limb others[n + 1];
  double odds = 0;
  for (int group = 0; group < groups->size; group++) {
    copy(others, groups->counts + group * n, n);
    others[n] = 0;
    if (group == 0)
      for (int i = 0; !others[i]--; i++) {}
    int length = bit_length(others, n), dropped = length > 53 ? length - 53 : 0;
    limb leading = ((wide)others[dropped / 64 + 1] << 64 | others[dropped / 64]) >> dropped % 64;
    double exponent = dropped * LN2 - (groups->labels[0] - groups->labels[group]) * partitioner->delta;
    odds += (double)leading * exp(exponent < 600 ? exponent : 600);
  }
  return odds / (1 + odds);
}

void partitioner_free(Partitioner *partitioner) {
  weights_free(&partitioner->weights);
  free(partitioner->scratch);
}
