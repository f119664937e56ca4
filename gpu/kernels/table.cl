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

// Sets each row's id to its group, or to KF_PENDING with its slot. It touches no state, so after
// `is_out_of_room` it can be run again on a larger table without counting any row twice.
KF_KERNEL find_groups(Bytes block, u32 rows, Key row_keys, u32 key_words, u32 strings,
                      u32 used_words, u64 hash_mask, KF_GLOBAL u32* slots, u32 slot_mask,
                      Key group_keys, Bytes group_strings, u32 room, KF_GLOBAL u32* ids,
                      KF_GLOBAL u32* new_slots, KF_GLOBAL struct Counters* counters) {
  const Share share = share_of(rows);
  KF_FOR_EACH(row, share) {
    Key key = row_keys + (u64)row * key_words;
    u32 at = (u32)(hash_key(key, strings, used_words) & hash_mask) & slot_mask;
    u32 probes = 0;
    for (; probes <= slot_mask; ++probes, at = (at + 1) & slot_mask) {
      u32 slot = kf_global_peek32(slots + at);
      if (slot == 0) {
        if (kf_global_peek32(&counters->new_groups) >= room) probes = slot_mask;
        if (probes == slot_mask) continue;
        slot = kf_global_cas32(slots + at, 0, KF_PENDING | row);
      }
      if (slot == 0) {
        new_slots[kf_global_add32(&counters->new_groups, 1)] = at;
        const u64 bytes = long_string_bytes(key, strings);
        if (bytes != 0) kf_global_add64(&counters->new_string_bytes, bytes);
        ids[row] = KF_PENDING | at;
        break;
      }
      const bool is_pending = (slot & KF_PENDING) != 0;
      Key other = is_pending ? row_keys + (u64)(slot & ~KF_PENDING) * key_words
                             : group_keys + (u64)(slot - 1) * key_words;
      if (are_equal(key, block, other, is_pending ? block : group_strings, strings, used_words)) {
        ids[row] = is_pending ? KF_PENDING | at : slot - 1;
        break;
      }
    }
    if (probes > slot_mask) {
      kf_global_cas32(&counters->is_out_of_room, 0, 1);
      break;
    }
  }
}

KF_KERNEL adopt_groups(Bytes block, u32 count, Key row_keys, u32 key_words, u32 strings,
                       KF_GLOBAL u32* slots, KF_GLOBAL u64* group_keys, u32 first_id,
                       KF_GLOBAL u8* group_strings, u64 first_byte, const KF_GLOBAL u32* new_slots,
                       KF_GLOBAL struct Counters* counters) {
  const Share share = share_of(count);
  KF_FOR_EACH(i, share) {
    Key from = row_keys + (u64)(slots[new_slots[i]] & ~KF_PENDING) * key_words;
    KF_GLOBAL u64* to = group_keys + (u64)(first_id + i) * key_words;
    slots[new_slots[i]] = first_id + i + 1;
    for (u32 w = 0; w < key_words; ++w) to[w] = from[w];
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
KF_KERNEL rebuild_slots(u32 count, Key group_keys, u32 key_words, u32 strings, u64 hash_mask,
                        KF_GLOBAL u32* slots, u32 slot_mask) {
  const Share share = share_of(count);
  KF_FOR_EACH(id, share) {
    const u32 home =
        (u32)(hash_key(group_keys + (u64)id * key_words, strings, key_words) & hash_mask);
    for (u32 probes = 0; probes <= slot_mask; ++probes) {
      if (kf_global_cas32(slots + ((home + probes) & slot_mask), 0, id + 1) == 0) break;
    }
  }
}
