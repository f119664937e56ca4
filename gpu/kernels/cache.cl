// The small table in front of the device's, in which most rows are aggregated. Under `independent`
// each work item has one to itself, and under `workgroup_local` a work group shares one in local
// memory. It is flushed once, when the launch ends.
//
// An entry's first word holds its group's slot plus one, above 32 bits that count its rows. The
// slot is found when the entry is first used, so a flush needs no look-up and cannot run out of
// room. Then come the operations' words, and the key unless the cache is an array.
//
// With few groups a work group has several replicas, so that its lanes do not all meet in one word.
// The same word of neighbouring replicas lies side by side, in different banks.

#ifndef KF_SHARED

#ifdef KF_INDEPENDENT
#define KF_CACHE KF_GLOBAL
#define KF_IN_CACHE(name) kf_own_##name
KF_DEFINE_CLAIM(kf_own_, KF_GLOBAL)
#else
#define KF_CACHE KF_LOCAL
#define KF_IN_CACHE(name) kf_local_##name
KF_DEFINE_CLAIM(kf_local_, KF_LOCAL)
#endif

// In a cache that is half full, hardly any key needs more.
enum { kCacheProbes = 16 };

typedef struct {
  KF_CACHE u64* words;
  u32 entry_stride;
  u32 word_stride;
  u32 entries;
  // For an array: the number of its first key, and how many it has. One more entry is for null.
  u64 base;
  u32 span;
} Cache;

KF_FUNCTION u32 entry_words(const Input* in, u32 span) {
  return in->shape.cached_words + (span == 0 ? in->shape.key_words : 0);
}

KF_FUNCTION KF_CACHE u64* cached_word(const Cache* cache, u32 entry, u32 word) {
  return cache->words + (entry * cache->entry_stride + word * cache->word_stride);
}

KF_FUNCTION u32 slot_of_entry(const Cache* cache, u32 entry) {
  if (entry == kNone) return kNone;
  const u32 stored = (u32)(KF_IN_CACHE(peek64)(cached_word(cache, entry, 0)) >> 32);
  return stored == 0 ? (u32)kNone : stored - 1;
}

// Work items that do this at once all write the same.
KF_FUNCTION void remember_slot(const Cache* cache, u32 entry, u32 slot) {
  KF_IN_CACHE(or64)(cached_word(cache, entry, 0), (u64)(slot + 1) << 32);
}

// The entry of a row that needs no key to find it: in an array, a null or a dictionary's index.
KF_FUNCTION u32 entry_without_key(const Input* in, const Cache* cache, const Row* row) {
  const Source key = in->shape.only_key;
  if (cache->span == 0) return kNone;
  if (!is_valid(in, key, row)) return cache->span;
  return key.is_indexed ? place_of(in, key, row) : (u32)kNone;
}

// `kNone` if the cache has no room for the key, or the key has the table's secret as a word.
KF_FUNCTION u32 find_entry(const Input* in, const Table* table, const Cache* cache,
                           const Key* key) {
  Digest digest;
  const bool is_storable = digest_key(in, table, key, false, &digest);
  if (cache->span != 0) return number_of(digest, cache->base, cache->span);
  if (!is_storable) return kNone;
  u32 entry = scale((u32)((digest.hash & table->hash_mask) >> 32), cache->entries);
  KF_NO_UNROLL
  for (u32 probes = at_most(cache->entries, kCacheProbes); probes != 0; --probes) {
    KF_CACHE u64* words = cached_word(cache, entry, in->shape.cached_words);
    if (KF_IN_CACHE(claim)(in, key, table->secret, words, cache->word_stride) != kTaken)
      return entry;
    entry = entry + 1 == cache->entries ? 0 : entry + 1;
  }
  return kNone;
}

KF_FUNCTION void add_to_cache(const Input* in, Operation operation, const Cache* cache, u32 entry,
                              KF_GLOBAL u64* state, Term term) {
  KF_CACHE u64* word = cached_word(cache, entry, operation.cached);
  add_carry(operation, state,
            KF_IN_CACHE(combine)(in->text, operation, word, cache->word_stride, term));
}

// `head` is the first word of an entry.
KF_FUNCTION void flush_operation(const Input* in, Operation operation, const KF_CACHE u64* head,
                                 u32 stride, KF_GLOBAL u64* state) {
  if (operation.term >= kRaiseBins) return;
  Term term = {head[operation.cached * stride], 0};
  if (operation.combination == kCount) term.low = (u32)term.low;
  if (operation.combination == kAddWide) term.high = head[(operation.cached + 1) * stride];
  if ((term.low | term.high) != 0) add_to_table(in, operation, state, term);
}

KF_FUNCTION void flush_entry(const Input* in, const Table* table, const KF_CACHE u64* head,
                             u32 stride) {
  if (*head >> 32 == 0) return;
  KF_GLOBAL u64* state = state_of(in, table, (u32)(*head >> 32) - 1);
  KF_EACH_OPERATION(flush_operation(in, operation, head, stride, state))
}

#endif
