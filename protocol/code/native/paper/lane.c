#include "lane.h"

/* A step of history tells where the new groups came from, by descending label. A record covers
   its label and the lower ones up to the next record, so blocks that move together cost one limb.
   A MIXED record has two counts under its tag: the messages that stayed at this label, and those
   that the shifted group left behind. A START record opens each step. */
typedef enum { START, STAYED, SHIFTED, MIXED } Origin;

INLINE limb tag(int64_t label, Origin origin) { return (limb)label << 2 | origin; }

Lane *lane_new(const Groups *start, const limb *position, int n) {
  Lane *lane = calloc(1, sizeof(Lane) + 2 * n * sizeof(limb));
  if (!lane || !groups_reserve(&lane->groups, start->size, n)) {
    free(lane);
    return NULL;
  }
  lane->groups.size = start->size;
  memcpy(lane->groups.labels, start->labels, start->size * sizeof(int64_t));
  copy(lane->groups.counts, start->counts, start->size * n);
  if ((lane->encodes = position)) {
    copy(lane->rank, position, n);
    copy(lane->rank + n, position, n);
    for (const limb *count = start->counts; compare(lane->rank, count, n) >= 0; count += n) {
      subtract(lane->rank, lane->rank, count, n);
      lane->group++;
    }
  }
  return lane;
}

void lane_free(Lane *lane) {
  groups_free(&lane->groups);
  free(lane->history);
  free(lane);
}

void lane_choose_symbol(Lane *lane, int n) {
  if (!lane->encodes) return;
  Side side = lane->groups.sides[lane->group];
  lane->symbol = side == IN_BOTH ? compare(lane->rank, lane->groups.minus + lane->group * n, n) >= 0
                                 : side == IN_PLUS;
}

INLINE int next_with(const Groups *groups, int group, Side side) {
  while (group < groups->size && !(groups->sides[group] & side)) group++;
  return group;
}

/* Merge the minus bin with the shifted plus bin. Both are in order already. */
INLINE void merge(Lane *lane, Update update, Groups *next, int n, bool records) {
  const Groups old = lane->groups;
  int stay = update.kept & IN_MINUS ? next_with(&old, 0, IN_MINUS) : old.size;
  int move = update.kept & IN_PLUS ? next_with(&old, 0, IN_PLUS) : old.size;
  int own_stay = !records && !lane->symbol ? lane->group : -1;
  int own_move = !records && lane->symbol ? lane->group : -1;
  limb *record = records ? lane->history + lane->history_size : NULL;
  Origin previous = START;
  if (records) *record++ = START;
  int size = 0;
  for (; stay < old.size || move < old.size; size++) {
    int64_t stay_label = stay < old.size ? old.labels[stay] : INT64_MIN;
    int64_t move_label = move < old.size ? old.labels[move] + update.shift : INT64_MIN;
    int64_t label = next->labels[size] = stay_label > move_label ? stay_label : move_label;
    limb *count = next->counts + size * n;
    Origin origin = STAYED;
    if (stay_label == label) {
      copy(count, (old.sides[stay] == IN_BOTH ? old.minus : old.counts) + stay * n, n);
      if (stay == own_stay) lane->group = size;
      stay = next_with(&old, stay + 1, IN_MINUS);
    }
    if (move_label == label) {
      bool split = old.sides[move] == IN_BOTH;
      origin = split || stay_label == label ? MIXED : SHIFTED;
      if (move == own_move) lane->group = size;
      if (origin == SHIFTED) {
        copy(count, old.counts + move * n, n);
      } else {
        limb *left_behind = old.minus + move * n;
        if (stay_label != label) clear(count, n);
        if (!split) clear(left_behind, n);
        if (records) {
          copy(record, count, n);
          copy(record + n, left_behind, n);
          record += 2 * n;
        } else if (move == own_move) {
          subtract(lane->rank, lane->rank, left_behind, n);
          add(lane->rank, lane->rank, count, n);
        }
        add(count, count, old.counts + move * n, n);
        subtract(count, count, left_behind, n);
      }
      move = next_with(&old, move + 1, IN_PLUS);
    }
    if (records && (origin != previous || origin == MIXED)) *record++ = tag(label, origin);
    previous = origin;
  }
  next->size = size;
  if (records) lane->history_size = record - lane->history;
}

Status lane_observe(Lane *lane, Update update, Groups *spare, int n) {
  size_t size = lane->groups.size;
  size_t history = lane->encodes ? 0 : lane->history_size + 1 + size * (2 * n + 2);
  if (lane->encodes && !(update.kept & (lane->symbol ? IN_PLUS : IN_MINUS))) return CONTRADICTED;
  if (!groups_reserve(spare, 2 * size, n) ||
      !reserve(&lane->history, &lane->history_capacity, history, sizeof(limb)))
    return NO_MEMORY;
  if (n == 1) merge(lane, update, spare, 1, !lane->encodes);
  else if (n == 2) merge(lane, update, spare, 2, !lane->encodes);
  else merge(lane, update, spare, n, !lane->encodes);
  Groups old = lane->groups;
  lane->groups = *spare;
  *spare = old;
  return IN_DOUBT;
}

const limb *lane_leader(Lane *lane, const Groups *start, const Update *updates,
                        const uint8_t *feedback, size_t uses, int n) {
  limb *rank = lane->rank;
  if (lane->encodes) return lane->group == 0 && !significant(rank, n) ? rank + n : NULL;
  int64_t label = lane->groups.labels[0];
  const limb *top = lane->history + lane->history_size;
  clear(rank, n);
  for (size_t use = uses; use--;) {
    bool found = false;
    for (limb entry; (entry = *--top) != START;) {
      Origin origin = entry & 3;
      if (origin == MIXED) top -= 2 * n;
      if (found || (int64_t)entry >> 2 < label) continue;
      found = true;
      if (origin == STAYED || (origin == MIXED && compare(rank, top, n) < 0)) continue;
      label -= updates[feedback[use]].shift;
      if (origin == MIXED) {
        subtract(rank, rank, top, n);
        add(rank, rank, top + n, n);
      }
    }
  }
  for (int group = 0; start->labels[group] != label; group++)
    add(rank, rank, start->counts + group * n, n);
  return rank;
}
