// The device's table, which gives each key a dense group id.
//
// A slot is 0, or a group id plus one, or KF_PENDING with the row of the block that first had the
// key. So one compare-and-swap claims it, with a key that is already in memory, and no work item
// waits for another. `adopt_groups` then moves those keys to the table's own store.

#define KF_PENDING 0x80000000u

KF_FUNCTION u64 long_string_bytes(Key key, u32 strings) {
  u64 bytes = 0;
  for (u32 w = 0; w < 2 * strings; w += 2) bytes += is_long(key + w) ? (u32)key[w + 1] : 0;
  return bytes;
}

// Keys, `stride` words apart, and the memory in which their long strings lie.
typedef struct {
  Key words;
  u32 stride;
  Bytes strings;
} Keys;

KF_FUNCTION Key key_at(Keys keys, u32 index) { return keys.words + (u64)index * keys.stride; }

// A column of 64-bit integers with no nulls is its own packed keys. Else `column` is `kNoColumn`.
KF_FUNCTION Keys keys_of_rows(Bytes block, u32 column, Key packed, u32 key_words) {
  const Keys in_place = {(Key)(block + column_of(block, column).values), 1, block};
  const Keys apart = {packed, key_words, block};
  return column == kNoColumn ? apart : in_place;
}

typedef struct {
  Keys rows;
  Keys groups;
  u64 seed;
  u64 hash_mask;
  KF_GLOBAL u32* slots;
  u32 slot_mask;
  u32 room;  // The count of new groups at which the table is overfull.
  KF_GLOBAL u32* new_slots;
  KF_GLOBAL struct Counters* counters;
} Search;

#define KF_NO_ROOM 0xFFFFFFFFu

// Work items that claim at the same moment can fill all slots. The others must then notice, and not
// each walk the whole table.
enum { kProbesBetweenChecks = 32 };

KF_FUNCTION bool is_group(const Search* search, Key key, u32 id, u32 strings, u32 words) {
  return are_equal(key, search->rows.strings, key_at(search->groups, id), search->groups.strings,
                   strings, words);
}

// A row's group, or KF_PENDING with its slot, or KF_NO_ROOM.
KF_FUNCTION u32 find_group(const Search* search, u32 row, u32 home, u32 strings, u32 words) {
  Key key = key_at(search->rows, row);
  for (u32 probes = 0; probes <= search->slot_mask; ++probes) {
    const u32 at = (home + probes) & search->slot_mask;
    u32 slot = kf_global_peek32(search->slots + at);
    if (slot == 0 || (probes + 1) % kProbesBetweenChecks == 0) {
      if (kf_global_peek32(&search->counters->new_groups) >= search->room) break;
      if (slot == 0) slot = kf_global_cas32(search->slots + at, 0, KF_PENDING | row);
    }
    if (slot == 0) {
      search->new_slots[kf_global_add32(&search->counters->new_groups, 1)] = at;
      const u64 bytes = long_string_bytes(key, strings);
      if (bytes != 0) kf_global_add64(&search->counters->new_string_bytes, bytes);
      return KF_PENDING | at;
    }
    Bytes text = search->rows.strings;
    if ((slot & KF_PENDING) != 0) {
      Key pending = key_at(search->rows, slot & ~KF_PENDING);
      if (are_equal(key, text, pending, text, strings, words)) return KF_PENDING | at;
    } else if (is_group(search, key, slot - 1, strings, words)) {
      return slot - 1;
    }
  }
  return KF_NO_ROOM;
}

KF_FUNCTION void find_share(const Search* search, Share share, u32 strings, u32 words,
                            KF_GLOBAL u32* ids) {
  KF_FOR_EACH(row, share) {
    Key key = key_at(search->rows, row);
    const u32 home =
        (u32)(hash_key(key, strings, words, search->seed) & search->hash_mask) & search->slot_mask;
    // Most rows meet their stored group in the first slot. An empty one wraps to look pending.
    u32 id = kf_global_peek32(search->slots + home) - 1;
    if (id >= KF_PENDING - 1 || !is_group(search, key, id, strings, words)) {
      id = find_group(search, row, home, strings, words);
      if (id == KF_NO_ROOM) {
        kf_global_cas32(&search->counters->is_out_of_room, 0, 1);
        break;
      }
    }
    ids[row] = id;
  }
}

// Sets each row's id. It touches no state, so after `is_out_of_room` it can be run again on a
// larger table without counting any row twice.
KF_KERNEL find_groups(Bytes block, u32 rows, u32 key_column, Key row_keys, u32 key_words,
                      u32 strings, u32 used_words, u64 seed, u64 hash_mask, KF_GLOBAL u32* slots,
                      u32 slot_mask, Key group_keys, Bytes group_strings, u32 room,
                      KF_GLOBAL u32* ids, KF_GLOBAL u32* new_slots,
                      KF_GLOBAL struct Counters* counters) {
  const Keys of_rows = keys_of_rows(block, key_column, row_keys, key_words);
  const Keys of_groups = {group_keys, key_words, group_strings};
  const Search search = {of_rows,   of_groups, seed,      hash_mask, slots,
                         slot_mask, room,      new_slots, counters};
  if (used_words == 1) {  // The most common keys get a loop of their own.
    find_share(&search, share_of(rows), 0, 1, ids);
  } else {
    find_share(&search, share_of(rows), strings, used_words, ids);
  }
}

KF_KERNEL adopt_groups(Bytes block, u32 count, u32 key_column, Key row_keys, u32 key_words,
                       u32 strings, KF_GLOBAL u32* slots, KF_GLOBAL u64* group_keys, u32 first_id,
                       KF_GLOBAL u8* group_strings, u64 first_byte, const KF_GLOBAL u32* new_slots,
                       KF_GLOBAL struct Counters* counters) {
  const Keys of_rows = keys_of_rows(block, key_column, row_keys, key_words);
  const Share share = share_of(count);
  KF_FOR_EACH(i, share) {
    Key from = key_at(of_rows, slots[new_slots[i]] & ~KF_PENDING);
    KF_GLOBAL u64* to = group_keys + (u64)(first_id + i) * key_words;
    slots[new_slots[i]] = first_id + i + 1;
    for (u32 w = 0; w < key_words; ++w) to[w] = w < of_rows.stride ? from[w] : 0;
    for (u32 w = 0; w < 2 * strings; w += 2) {
      if (!is_long(from + w)) continue;
      const u32 length = (u32)from[w + 1];
      const u64 start = first_byte + kf_global_add64(&counters->string_bytes_copied, length);
      for (u32 k = 0; k < length; ++k) group_strings[start + k] = block[from[w] + k];
      to[w] = start;
    }
  }
}

KF_KERNEL resolve_groups(u32 rows, const KF_GLOBAL u32* slots, KF_GLOBAL u32* ids) {
  const Share share = share_of(rows);
  KF_FOR_EACH(row, share) {
    if ((ids[row] & KF_PENDING) != 0) ids[row] = slots[ids[row] & ~KF_PENDING] - 1;
  }
}

// Enters the stored groups into empty slots, of which there are more than groups.
KF_KERNEL rebuild_slots(u32 count, Key group_keys, u32 key_words, u32 strings, u64 seed,
                        u64 hash_mask, KF_GLOBAL u32* slots, u32 slot_mask) {
  const Share share = share_of(count);
  KF_FOR_EACH(id, share) {
    const u32 home =
        (u32)(hash_key(group_keys + (u64)id * key_words, strings, key_words, seed) & hash_mask);
    for (u32 probes = 0; probes <= slot_mask; ++probes) {
      if (kf_global_cas32(slots + ((home + probes) & slot_mask), 0, id + 1) == 0) break;
    }
  }
}
