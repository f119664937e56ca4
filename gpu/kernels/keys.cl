// Builds a row's key, and finds or claims its place in a table.

KF_FUNCTION u64 cell_word(const Input* in, KeyPiece piece, const Row* row) {
  const Extent extent = extent_of(in, piece.source, row);
  const u32 length = extent.length;
  Bytes bytes = bytes_of(in, piece.source, extent);
  if (length <= kMaxShortString) {
    if (piece.role == kCellText) return load_bytes(bytes, length);
    return load_bytes(bytes + 8, length > 8 ? length - 8 : 0) | (u64)(length + 1) << 56;
  }
  if (piece.role == kCellText) return offset_in_text(in, piece.source, extent);
  u64 hash = in->seed + length;
  for (u64 at = 0; at < length; at += 8) {
    hash = stir(hash, load_bytes(bytes + at, (u32)(length - at)));
  }
  return KF_SIGN_BIT | stir(hash, 1) << 32 | length;
}

KF_FUNCTION u64 value_bytes(const Input* in, KeyPiece piece, const Row* row) {
  const Source source = piece.source;
  if (source.kind >= kWideIntegers) {
    const u64 at = (u64)place_of(in, source, row) * source.width + piece.first_byte;
    const bool is_aligned = source.width % 8 == 0 && piece.first_byte % 8 == 0 && piece.bytes == 8;
    return is_aligned ? load_unsigned(values_of(in, source), at / 8, 8)
                      : load_bytes(values_of(in, source) + at, piece.bytes);
  }
  u64 bits = read_bits(in, source, row);
  if (source.kind == kFloats) {
    bits = bits << (65 - 8 * source.width) == 0 ? 0 : with_one_nan(bits, source.width);
  }
  return bits >> (8 * piece.first_byte) & ~(u64)0 >> (64 - 8 * piece.bytes);
}

// What a piece adds to its word.
KF_FUNCTION u64 piece_of(const Input* in, KeyPiece piece, const Row* row) {
  if (!is_valid(in, piece.source, row)) return (u64)(piece.role == kNullBit) << piece.shift;
  if (piece.role == kNullBit) return 0;
  if (piece.role == kValueBytes) return value_bytes(in, piece, row) << piece.shift;
  return cell_word(in, piece, row);
}

#ifdef KF_SPECIALISED

typedef struct {
  u64 words[KF_KEY_WORDS];
} Key;

KF_FUNCTION Key key_of(const Input* in, const Row* row) {
  Key key;
  KF_EACH_KEY_WORD(in, w) key.words[w] = 0;
  KF_EACH_PIECE(key.words[piece.word] |= piece_of(in, piece, row))
  return key;
}

KF_FUNCTION u64 key_word(const Input* in, const Key* key, u32 w) { return key->words[w]; }

#else

// A key may have a thousand words, so each is built again when it is needed.
typedef Row Key;

KF_FUNCTION Key key_of(const Input* in, const Row* row) { return *row; }

KF_FUNCTION u64 key_word(const Input* in, const Key* key, u32 w) {
  u64 word = 0;
  for (u32 p = in->first_pieces[w]; p < in->first_pieces[w + 1]; ++p) {
    word |= piece_of(in, in->pieces[p], key);
  }
  return word;
}

#endif

// False if the key has the table's secret as a word, and so cannot be stored.
KF_FUNCTION bool digest_key(const Input* in, const Table* table, const Key* key, bool is_for_table,
                            Digest* digest) {
  const Digest start = {table->seed, 0, 0, 0};
  bool is_storable = true;
  *digest = start;
  KF_EACH_KEY_WORD(in, n) {
    const u64 word = key_word(in, key, nth_word(n, in->shape.strings));
    digest_word(digest, n, in->shape.strings, word, is_for_table);
    is_storable &= word != table->secret;
  }
  return is_storable;
}

KF_FUNCTION bool are_same_bytes(Bytes a, Bytes b, u32 length) {
  for (u32 i = 0; i < length; ++i) {
    if (a[i] != b[i]) return false;
  }
  return true;
}

enum { kTaken, kFound, kClaimed };

// Compares a key with the stored one whose words are `stride` apart, and sets the words that are
// still empty. Each word is written once, by a work item that has matched all words before it. So
// the place ends up with the whole key of one of its contenders, all who have that key stay there,
// and nobody waits for anybody.
#define KF_DEFINE_CLAIM(prefix, SPACE)                                                         \
  KF_FUNCTION u32 prefix##claim(const Input* in, const Key* key, u64 secret, SPACE u64* words, \
                                u32 stride) {                                                  \
    const u32 strings = in->shape.strings;                                                     \
    u64 previous = 0;                                                                          \
    u64 stored = 0;                                                                            \
    KF_EACH_KEY_WORD(in, n) {                                                                  \
      const u64 mine = key_word(in, key, nth_word(n, strings));                                \
      SPACE u64* word = words + nth_word(n, strings) * stride;                                 \
      stored = prefix##peek64(word);                                                           \
      if (stored == 0) stored = prefix##cas64(word, 0, mine ^ secret);                         \
      if (stored != 0 && stored != (mine ^ secret) &&                                          \
          !(is_offset(n, strings, previous) &&                                                 \
            are_same_bytes(in->text + (stored ^ secret), in->text + mine, (u32)previous))) {   \
        return kTaken;                                                                         \
      }                                                                                        \
      previous = mine;                                                                         \
    }                                                                                          \
    return stored == 0 ? kClaimed : kFound;                                                    \
  }

KF_DEFINE_CLAIM(kf_global_, KF_GLOBAL)

// The key's slot, or `kNone` if the first `probes` are all taken.
KF_FUNCTION u32 find_slot(const Input* in, const Table* table, const Key* key, Digest digest,
                          u32 probes, u32* new_groups) {
  KF_NO_UNROLL
  for (u32 slot = home_of(table, digest); probes != 0; --probes, slot = slot_after(table, slot)) {
    KF_GLOBAL u64* words = table->slots + (u64)slot * in->shape.slot_words;
    const u32 outcome = kf_global_claim(in, key, table->secret, words, 1);
    if (outcome == kTaken) continue;
    *new_groups += outcome == kClaimed ? 1 : 0;
    return slot;
  }
  return kNone;
}

KF_FUNCTION KF_GLOBAL u64* state_of(const Input* in, const Table* table, u32 slot) {
  return table->slots + (u64)slot * in->shape.slot_words + in->shape.key_words;
}
