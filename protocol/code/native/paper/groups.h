/* Messages of equal posterior, by descending label, and how they are split between the bins. */
#pragma once
#include "../limbs.h"

typedef enum { IN_MINUS = 1, IN_PLUS = 2, IN_BOTH = IN_MINUS | IN_PLUS } Side;

typedef struct {
  int size;
  size_t capacity;
  int64_t *labels;
  limb *counts; /* count_limbs for each group */
  limb *minus;  /* likewise; set only where the side is IN_BOTH */
  uint8_t *sides;
} Groups;

/* Make room for `size` groups; what they held is lost. False if memory ran out. */
INLINE bool groups_reserve(Groups *groups, size_t size, int count_limbs) {
  if (size <= groups->capacity) return true;
  size_t capacity = size + size / 2 + 16;
  free(groups->labels);
  groups->labels = malloc(capacity * ((1 + 2 * count_limbs) * sizeof(limb) + 1));
  groups->capacity = groups->labels ? capacity : 0;
  if (!groups->labels) return false;
  groups->counts = (limb *)(groups->labels + capacity);
  groups->minus = groups->counts + capacity * count_limbs;
  groups->sides = (uint8_t *)(groups->minus + capacity * count_limbs);
  return true;
}

INLINE void groups_free(Groups *groups) { free(groups->labels); }

/* Set a group's side from its entry in `minus`. */
INLINE void classify(Groups *groups, int group, int n) {
  const limb *minus = groups->minus + group * n;
  groups->sides[group] = (significant(minus, n) ? IN_MINUS : 0) |
                         (compare(minus, groups->counts + group * n, n) ? IN_PLUS : 0);
}
