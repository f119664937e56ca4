// The fused kernel, which hashes and aggregates in one pass. A program has it for one of the three
// strategies of Rosenfeld et al. (DaMoN 2019), which say where a work item aggregates:
//
//   KF_SHARED           in the device's table, with atomics
//   KF_INDEPENDENT      in a cache of its own, without atomics
//   KF_WORKGROUP_LOCAL  in its work group's cache in local memory
//
// A row that finds no room in a cache goes to the table. One that finds none there is *deferred*:
// it changes no state and gets a bit in a bitmap. The host looks at the count later, makes room,
// and launches the kernel again on those rows.

// What one work item knows and has counted.
typedef struct {
  Table table;
  u32 probes;
  u32 new_groups;
  u32 deferred_rows;
  KF_GLOBAL struct Report* report;
#ifndef KF_SHARED
  Cache cache;
#endif
} Worker;

// The row's entry in the cache, or `kNone`.
KF_FUNCTION u32 entry_of(const Input* in, const Worker* worker, const Row* row) {
#ifdef KF_SHARED
  return kNone;
#else
  const u32 entry = entry_without_key(in, &worker->cache, row);
  if (entry != kNone) return entry;
  const Key key = key_of(in, row);
  return find_entry(in, &worker->table, &worker->cache, &key);
#endif
}

// The row's slot in the table, or `kNone`.
KF_FUNCTION u32 slot_of(const Input* in, Worker* worker, const Row* row, u32 entry) {
#ifndef KF_SHARED
  const u32 known = slot_of_entry(&worker->cache, entry);
  if (known != kNone) return known;
#endif
  // Once a row has found no room, the rest would probe in vain.
  if (worker->deferred_rows != 0) return kNone;
  const Key key = key_of(in, row);
  Digest digest;
  if (!digest_key(in, &worker->table, &key, true, &digest)) {
    kf_global_or32(&worker->report->has_met_secret, 1);
    return kNone;
  }
  const u32 slot = find_slot(in, &worker->table, &key, digest, worker->probes, &worker->new_groups);
#ifndef KF_SHARED
  if (slot != kNone && entry != kNone) remember_slot(&worker->cache, entry, slot);
#endif
  return slot;
}

#if defined(KF_SHARED) && defined(KF_HAS_WARPS)

// Warp aggregation: the lanes that share a slot pool their terms, and the lowest of them updates
// the state. So a hot key or a run costs one atomic a warp. Returns whether this lane is to update.
KF_FUNCTION bool pool_terms(const Input* in, Operation operation, u32 peers, KF_GLOBAL u64* state,
                            Term* term) {
  const bool is_leader = kf_lowest_lane(peers) == kf_lane();
  u64 total[2] = {term->low, term->high};
  KF_NO_UNROLL
  for (u32 rest = peers & (peers - 1); rest != 0; rest &= rest - 1) {
    Term other = {kf_from_peer(peers, term->low, kf_lowest_lane(rest)), 0};
    if (operation.combination == kAddWide) {
      other.high = kf_from_peer(peers, term->high, kf_lowest_lane(rest));
    }
    const u64 carry = kf_own_combine(in->text, operation, total, 1, other);
    if (is_leader) add_carry(operation, state, carry);
  }
  term->low = total[0];
  term->high = total[1];
  return is_leader && (total[0] | total[1]) != 0;
}

#endif

// `place` is the row's cache entry, or under warp aggregation its peers.
KF_FUNCTION void apply(const Input* in, const Worker* worker, Operation operation, const Row* row,
                       u32 place, KF_GLOBAL u64* state) {
  if (operation.term >= kRaiseBins) {
    prepare_state(operation, state);
    return;
  }
  Term term;
  bool has_term = term_of(in, operation, row, state, &term);
#ifndef KF_SHARED
  if (place != kNone) {
    if (has_term) add_to_cache(in, operation, &worker->cache, place, state, term);
    return;
  }
#elif defined(KF_HAS_WARPS)
  has_term = pool_terms(in, operation, place, state, &term);
#endif
  if (has_term) add_to_table(in, operation, state, term);
}

KF_FUNCTION bool has_bit(const KF_GLOBAL u32* bitmap, u32 row) {
  return (bitmap[row / 32] >> (row % 32) & 1) != 0;
}

KF_FUNCTION bool is_wanted(const KF_GLOBAL u32* wanted, const Row* row) {
  return wanted == 0 || has_bit(wanted, row->index);
}

// The row's slot, or `kNone` if it is deferred, now or by an earlier phase.
KF_FUNCTION u32 place_row(const Input* in, Worker* worker, const Row* row, u32 entry,
                          KF_GLOBAL u32* deferred) {
  if (in->shape.phase != 0 && has_bit(deferred, row->index)) return kNone;
  const u32 slot = slot_of(in, worker, row, entry);
  if (slot == kNone) {
    kf_global_or32(deferred + row->index / 32, 1u << (row->index % 32));
    ++worker->deferred_rows;
  }
  return slot;
}

KF_FUNCTION void add_row(const Input* in, const Worker* worker, const Row* row, u32 entry,
                         u32 slot) {
  if (slot == kNone) return;
#if defined(KF_SHARED) && defined(KF_HAS_WARPS)
  const u32 place = kf_peers(slot);
#else
  const u32 place = entry;
#endif
  KF_GLOBAL u64* state = state_of(in, &worker->table, slot);
  KF_EACH_OPERATION(apply(in, worker, operation, row, place, state))
}

#ifdef KF_CPU_DEVICE

KF_FUNCTION void fetch_slot(const Input* in, const Table* table, const Row* row) {
#if defined(kf_prefetch) && defined(KF_SHARED) && defined(KF_SPECIALISED)
  const Key key = key_of(in, row);
  Digest digest;
  digest_key(in, table, &key, true, &digest);
  KF_GLOBAL u64* slot = table->slots + (u64)home_of(table, digest) * in->shape.slot_words;
  kf_prefetch(slot);
  kf_prefetch(slot + in->shape.slot_words);
#endif
}

// A CPU does not look past an atomic, nor always past a store, so it would take the look-ups' cache
// misses one by one. Some rows are therefore looked up together, and only then added.
KF_FUNCTION void add_rows(const Input* in, Worker* worker, Share share, const KF_GLOBAL u32* wanted,
                          KF_GLOBAL u32* deferred) {
  enum { kRowsTogether = 32 };
  for (u32 first = share.first; first < share.end; first += kRowsTogether) {
    const u32 count = at_most(share.end - first, kRowsTogether);
    u32 entries[kRowsTogether];
    for (u32 i = 0; i < count; ++i) {
      const Row row = load_row(in, first + i);
      entries[i] = entry_of(in, worker, &row);
      fetch_slot(in, &worker->table, &row);
    }
    for (u32 i = 0; i < count; ++i) {
      const Row row = load_row(in, first + i);
      if (!is_wanted(wanted, &row)) continue;
      add_row(in, worker, &row, entries[i], place_row(in, worker, &row, entries[i], deferred));
    }
  }
}

#else

// The next row's values are on their way while this one is added. The lanes rejoin after each
// search: once they have drifted apart, their loads are no longer coalesced.
KF_FUNCTION void add_rows(const Input* in, Worker* worker, Share share, const KF_GLOBAL u32* wanted,
                          KF_GLOBAL u32* deferred) {
  if (!kf_any_lane(share.first < share.end)) return;
  Row next = load_row(in, at_most(share.first, share.end - 1));
  KF_NO_UNROLL
  for (u32 index = share.first; kf_any_lane(index < share.end); index += share.step) {
    const Row row = next;
    next = load_row(in, at_most(index + share.step, share.end - 1));
    const bool is_taken = index < share.end && is_wanted(wanted, &row);
    const u32 entry = is_taken ? entry_of(in, worker, &row) : (u32)kNone;
    kf_rejoin();
    const u32 slot = is_taken ? place_row(in, worker, &row, entry, deferred) : (u32)kNone;
    kf_rejoin();
    add_row(in, worker, &row, entry, slot);
  }
}

#endif

KF_FUNCTION void add_share(const Input* in, Worker* worker, Share share,
                           const KF_GLOBAL u32* wanted, KF_GLOBAL u32* deferred) {
  add_rows(in, worker, share, wanted, deferred);
  if (worker->new_groups != 0) kf_global_add32(&worker->report->new_groups, worker->new_groups);
  if (worker->deferred_rows != 0) {
    kf_global_add32(&worker->report->deferred_rows, worker->deferred_rows);
  }
}

// Takes the rows from `first` to `end`, or those of them that are in the bitmap `wanted`.
KF_KERNEL aggregate(KF_INPUT_PARAMETERS, KF_TABLE_PARAMETERS, u32 probes, u32 first, u32 end,
                    const KF_GLOBAL u32* wanted, KF_GLOBAL u32* deferred, u32 entries, u32 replicas,
                    u64 cache_base, u32 cache_span, KF_GLOBAL u64* private_caches) {
  Input in;
  KF_OPEN_INPUT(in);
  Worker worker = {KF_TABLE, probes, 0, 0, (KF_GLOBAL struct Report*)brief};

#if defined(KF_SHARED)
  add_share(&in, &worker, sweeping_share(first, end), wanted, deferred);

#elif defined(KF_INDEPENDENT)
  const Share share = consecutive_share(first, end);
  if (share.first >= share.end) return;
  const u32 item = kf_group_id() * kf_local_size() + kf_local_id();
  const u32 words = entry_words(&in, cache_span);
#ifdef KF_CPU_DEVICE
  const Cache cache = {
      private_caches + item * entries * words, words, 1, entries, cache_base, cache_span};
#else
  const Cache cache = {
      private_caches + item, replicas, entries * replicas, entries, cache_base, cache_span};
#endif
  worker.cache = cache;
  for (u32 entry = 0; entry < entries; ++entry) {
    for (u32 w = 0; w < words; ++w) *cached_word(&cache, entry, w) = 0;
  }
  add_share(&in, &worker, share, wanted, deferred);
  for (u32 entry = 0; entry < entries; ++entry) {
    flush_entry(&in, &worker.table, cached_word(&cache, entry, 0), cache.word_stride);
  }

#else
  KF_LOCAL_ARRAY u64 words[KF_LOCAL_WORDS];
  const u32 heads = entries * replicas;
  const Cache cache = {
      words + (kf_local_id() & (replicas - 1)), replicas, heads, entries, cache_base, cache_span};
  worker.cache = cache;
  KF_NO_UNROLL
  for (u32 w = kf_local_id(); w < heads * entry_words(&in, cache_span); w += kf_local_size()) {
    words[w] = 0;
  }
  kf_barrier();
  add_share(&in, &worker, consecutive_share(first, end), wanted, deferred);
  kf_barrier();
  KF_NO_UNROLL
  for (u32 head = kf_local_id(); head < heads; head += kf_local_size()) {
    flush_entry(&in, &worker.table, words + head, heads);
  }
#endif
}
