// The three strategies of Rosenfeld et al. (DaMoN 2019): where a work item aggregates. Each kernel
// runs one pass over a block whose rows have their group ids.
//
// A private or local table has a power of two of `entries`, and a group's is at the low bits of its
// id. Ids are dense, so while there are enough entries no two groups meet. A row whose entry
// belongs to another group goes on to the device's table.

// Runs a statement, in which `fixed` is the operation: a constant for the two most common ones,
// which so get loops of their own.
#define KF_SPECIALISE(statement)        \
  if (operation == kCountRows) {        \
    const u32 fixed = kCountRows;       \
    statement;                          \
  } else if (operation == kAddSigned) { \
    const u32 fixed = kAddSigned;       \
    statement;                          \
  } else {                              \
    const u32 fixed = operation;        \
    statement;                          \
  }

KF_FUNCTION void add_shared(u32 operation, const Pass* pass, Share share,
                            const KF_GLOBAL u32* ids) {
  KF_FOR_EACH(row, share) {
    Term term;
    if (term_of(pass, operation, row, ids[row], &term)) {
      add_to_table(pass, operation, ids[row], term);
    }
  }
}

// In the device's table, with atomics.
KF_KERNEL aggregate_shared(KF_PASS_PARAMETERS) {
  const Pass pass = KF_PASS;
  KF_SPECIALISE(add_shared(fixed, &pass, share_of(rows), ids))
}

KF_FUNCTION void add_private(u32 operation, const Pass* pass, u32 id, Term term,
                             KF_GLOBAL u64* table, u32 entries) {
  KF_GLOBAL u64* entry = table + (u64)(id & (entries - 1)) * kPrivateEntryWords;
  if (entry[0] != id + 1) {
    if (entry[0] != 0) {
      add_to_table(pass, operation, id, term);
      return;
    }
    entry[0] = id + 1;
  }
  kf_own_combine(operation, entry + 1, entry + KF_WORDS_OF(operation), term);
}

// Whether every row adds 1, or its 64-bit value just as it lies in the block.
KF_FUNCTION bool is_plain(u32 operation, const Pass* pass) {
  const bool has_words = pass->x.width == 8 && pass->x.indices == 0 && pass->x.kind != kFloats;
  return !pass->may_skip && (operation == kCountRows || (operation == kAddSigned && has_words));
}

// Plain rows are read this many at a time, so that no read waits for the update before it.
enum { kRowsAtOnce = 4 };

KF_FUNCTION void add_independent(u32 operation, const Pass* pass, Share share,
                                 const KF_GLOBAL u32* ids, KF_GLOBAL u64* table, u32 entries) {
  const KF_GLOBAL u64* values = (const KF_GLOBAL u64*)(pass->block + pass->x.values);
  const u32 plain_end = is_plain(operation, pass) ? share.end : 0;
  for (; share.first + (kRowsAtOnce - 1) * share.step < plain_end;
       share.first += kRowsAtOnce * share.step) {
    u32 id[kRowsAtOnce];
    u64 value[kRowsAtOnce];
    KF_UNROLL for (u32 i = 0; i < kRowsAtOnce; ++i) {
      id[i] = ids[share.first + i * share.step];
      value[i] = operation == kCountRows ? 1 : values[share.first + i * share.step];
    }
    KF_UNROLL for (u32 i = 0; i < kRowsAtOnce; ++i) {
      const Term term = {value[i], 0, 0};
      add_private(operation, pass, id[i], term, table, entries);
    }
  }
  KF_FOR_EACH(row, share) {
    Term term;
    if (term_of(pass, operation, row, ids[row], &term)) {
      add_private(operation, pass, ids[row], term, table, entries);
    }
  }
}

// In a table of its own, without atomics.
KF_KERNEL aggregate_independent(KF_PASS_PARAMETERS, u32 entries, KF_GLOBAL u64* tables) {
  const Pass pass = KF_PASS;
  const Share share = share_of(rows);
  if (share.first >= share.end) return;
  const u32 words = entries * kPrivateEntryWords;
  KF_GLOBAL u64* table = tables + ((u64)kf_group_id() * kf_local_size() + kf_local_id()) * words;
  for (u32 w = 0; w < words; ++w) table[w] = 0;

  KF_SPECIALISE(add_independent(fixed, &pass, share, ids, table, entries))

  for (u32 w = 0; w < words; w += kPrivateEntryWords) {
    if (table[w] == 0) continue;
    const KF_GLOBAL u64* stored = table + w + 1;
    const Term term = KF_STORED_TERM(stored, operation);
    add_to_table(&pass, operation, (u32)table[w] - 1, term);
  }
}

KF_FUNCTION void add_local(u32 operation, const Pass* pass, Share share, const KF_GLOBAL u32* ids,
                           KF_LOCAL u32* owners, KF_LOCAL u64* words, u32 entries) {
  KF_FOR_EACH(row, share) {
    const u32 id = ids[row];
    Term term;
    if (!term_of(pass, operation, row, id, &term)) continue;
    const u32 entry = id & (entries - 1);
    u32 owner = kf_local_peek32(owners + entry);
    if (owner == 0) owner = kf_local_cas32(owners + entry, 0, id + 1);
    if (owner == 0 || owner == id + 1) {
      KF_LOCAL u64* word = words + entry * KF_WORDS_OF(operation);
      kf_local_combine(operation, word, word + KF_WORDS_OF(operation) - 1, term);
    } else {
      add_to_table(pass, operation, id, term);
    }
  }
}

// In its work group's table in local memory, with atomics.
KF_KERNEL aggregate_workgroup_local(KF_PASS_PARAMETERS, u32 entries) {
  KF_LOCAL_ARRAY u32 owners[kLocalEntries];
  KF_LOCAL_ARRAY u64 words[kLocalWords];
  const u32 width = KF_WORDS_OF(operation);
  for (u32 i = kf_local_id(); i < entries; i += kf_local_size()) owners[i] = 0;
  for (u32 i = kf_local_id(); i < entries * width; i += kf_local_size()) words[i] = 0;
  kf_barrier();

  const Pass pass = KF_PASS;
  KF_SPECIALISE(add_local(fixed, &pass, share_of(rows), ids, owners, words, entries))
  kf_barrier();

  for (u32 i = kf_local_id(); i < entries; i += kf_local_size()) {
    if (owners[i] == 0) continue;
    const KF_LOCAL u64* stored = words + i * width;
    const Term term = KF_STORED_TERM(stored, operation);
    add_to_table(&pass, operation, owners[i] - 1, term);
  }
}
