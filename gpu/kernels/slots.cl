// The device's table. A slot holds a key in the host's canonical layout, and then its state.
//
// Each word of a key is stored XORed with a secret, so that 0 can mean empty. A row whose key has
// the secret as a word is deferred, and the host then empties the table and picks another secret.
//
// A long string's cell differs from the host's: its first word is an offset into the table's text,
// and its hash is our own.
//
// The first `span` slots are an array, for the keys from `base` on that have one word. All other
// keys are hashed to the rest, and probe linearly there.

typedef struct {
  KF_GLOBAL u64* slots;
  u64 base;
  u32 span;
  u32 hashed;
  u64 seed;
  u64 secret;
  u64 hash_mask;
} Table;

#define KF_TABLE_PARAMETERS \
  KF_GLOBAL u64 *slots, u64 base, u32 span, u32 hashed, u64 seed, u64 secret, u64 hash_mask
#define KF_TABLE \
  { slots, base, span, hashed, seed, secret, hash_mask }

#define KF_GOLDEN_RATIO ((u64)0x9E3779B9 << 32 | 0x7F4A7C15)

// The halves of a 128-bit product, folded. Each hash starts from a secret seed, so an input cannot
// aim at the few values that this mixes badly.
KF_FUNCTION u64 stir(u64 hash, u64 word) {
  return (hash ^ word) * KF_GOLDEN_RATIO ^ kf_mul_hi(hash ^ word, KF_GOLDEN_RATIO);
}

// Mixes only the upper bits, at a fraction of the cost. That will do for a cache, which passes the
// keys that collide in it on to the table.
KF_FUNCTION u64 stir_lightly(u64 hash, u64 word) {
  return ((hash >> 32 | hash << 32) + word) * KF_GOLDEN_RATIO;
}

// Tells by the second word of a cell.
KF_FUNCTION bool is_long(u64 length_word) { return (length_word & KF_SIGN_BIT) != 0; }

// A key's words are visited in this order, in which a cell's length comes before its text.
KF_FUNCTION u32 nth_word(u32 n, u32 strings) { return n < 2 * strings ? n ^ 1 : n; }

// Whether the nth word, which comes after `previous`, is an offset into the text.
KF_FUNCTION bool is_offset(u32 n, u32 strings, u64 previous) {
  return n < 2 * strings && n % 2 == 1 && is_long(previous);
}

// What decides a key's first slot.
typedef struct {
  u64 hash;
  u64 first_word;
  u64 other_words;  // Their OR.
  u64 previous;
} Digest;

KF_FUNCTION void digest_word(Digest* digest, u32 n, u32 strings, u64 word, bool is_for_table) {
  if (!is_offset(n, strings, digest->previous)) {
    digest->hash = is_for_table ? stir(digest->hash + n, word) : stir_lightly(digest->hash, word);
  }
  if (n == 0) digest->first_word = word;
  if (n != 0) digest->other_words |= word;
  digest->previous = word;
}

KF_FUNCTION u64 hash_of(const Table* table, Digest digest) {
  return stir(digest.hash, 1) & table->hash_mask;
}

// The key's place in an array, or `kNone`.
KF_FUNCTION u32 number_of(Digest digest, u64 base, u32 span) {
  const u64 number = digest.first_word - base;
  return number < span && digest.other_words == 0 ? (u32)number : (u32)kNone;
}

// Maps 32 random bits to a number below `count`, and keeps their order.
KF_FUNCTION u32 scale(u32 bits, u32 count) { return (u32)((u64)bits * count >> 32); }

KF_FUNCTION u32 home_of(const Table* table, Digest digest) {
  const u32 number = number_of(digest, table->base, table->span);
  if (number != kNone) return number;
  return table->span + scale((u32)(hash_of(table, digest) >> 32), table->hashed);
}

KF_FUNCTION u32 slot_after(const Table* table, u32 slot) {
  return slot + 1 == table->span + table->hashed ? table->span : slot + 1;
}

KF_FUNCTION u32 offset_of(u64 reference) { return (u32)(reference >> 32); }
KF_FUNCTION u32 length_of(u64 reference) { return (u32)reference; }
