// Packs, hashes and compares keys, in the host's canonical layout. Only a long string differs: its
// first word is an offset into a block or into the table's strings, and its hash is our own.

typedef const KF_GLOBAL u64* Key;

enum { kMaxShortString = 15 };

// The halves of a 128-bit product, folded. Each hash starts from a secret seed, so an input cannot
// aim at the few values that this mixes badly.
KF_FUNCTION u64 stir(u64 hash, u64 word) {
  const u64 factor = (u64)0x9E3779B9 << 32 | 0x7F4A7C15;
  return (hash ^ word) * factor ^ kf_mul_hi(hash ^ word, factor);
}

KF_FUNCTION bool is_long(Key cell) { return (cell[1] & KF_SIGN_BIT) != 0; }

// Adds a word at any byte of a key whose bytes there are zero.
KF_FUNCTION void put_word(KF_GLOBAL u64* key, u32 offset, u64 word) {
  const u32 shift = 8 * (offset % 8);
  key[offset / 8] |= word << shift;
  if (shift != 0 && word >> (64 - shift) != 0) key[offset / 8 + 1] |= word >> (64 - shift);
}

KF_FUNCTION void put_string(KF_GLOBAL u64* cell, Bytes block, u64 start, u32 length, u64 seed) {
  if (length <= kMaxShortString) {
    cell[0] = load_bytes(block + start, length);
    cell[1] = load_bytes(block + start + 8, length > 8 ? length - 8 : 0) | (u64)(length + 1) << 56;
    return;
  }
  u64 hash = seed + length;
  for (u64 at = 0; at < length; at += 8) {
    hash = stir(hash, load_bytes(block + start + at, (u32)(length - at)));
  }
  cell[0] = start;
  cell[1] = KF_SIGN_BIT | stir(hash, 1) << 32 | length;
}

// Writes one column into keys that start as zeros. `null_bit` is `kNoColumn` for a string cell.
KF_KERNEL pack_keys(Bytes block, u32 rows, u32 column_index, KF_GLOBAL u64* keys, u32 key_words,
                    u32 offset, u32 null_bit, u64 seed) {
  const BlockColumn column = column_of(block, column_index);
  const Share share = share_of(rows);
  KF_FOR_EACH(row, share) {
    KF_GLOBAL u64* key = keys + (u64)row * key_words;
    if (!is_valid(block, column, row)) {
      if (null_bit != kNoColumn) key[null_bit / 64] |= (u64)1 << (null_bit % 64);
      continue;
    }
    const u32 place = place_of(block, column, row);
    if (column.kind < kWideIntegers) {
      u64 word = read_word(block, column, place);
      if (column.kind == kFloats) {
        word = word << (65 - 8 * column.width) == 0 ? 0 : with_one_nan(word, column.width);
      }
      if (column.kind != kBits) word &= ~(u64)0 >> (64 - 8 * column.width);
      put_word(key, offset, word);
    } else if (column.kind == kStrings) {
      const KF_GLOBAL u32* ends = (const KF_GLOBAL u32*)(block + column.values) + place;
      put_string(key + offset / 8, block, column.characters + ends[0], ends[1] - ends[0], seed);
    } else if (null_bit == kNoColumn) {
      put_string(key + offset / 8, block, column.values + (u64)place * column.width, column.width,
                 seed);
    } else {
      Bytes value = block + column.values + (u64)place * column.width;
      for (u32 at = 0; at < column.width; at += 8) {
        put_word(key, offset + at, load_bytes(value + at, column.width - at));
      }
    }
  }
}

// The first `strings` pairs of words are cells. Words after `words` are zero in every key so far,
// and zero words add nothing, so a hash stays right when more come into use.
KF_FUNCTION u64 hash_key(Key key, u32 strings, u32 words, u64 seed) {
  u64 hash = seed;
  for (u32 w = 0; w < words; ++w) {
    const bool is_offset = w < 2 * strings && w % 2 == 0 && is_long(key + w);
    if ((w == 0 || key[w] != 0) && !is_offset) hash = stir(hash + w, key[w]);
  }
  return stir(hash, 1);
}

KF_FUNCTION bool are_equal(Key a, Bytes a_strings, Key b, Bytes b_strings, u32 strings, u32 words) {
  for (u32 w = 2 * strings; w < words; ++w) {
    if (a[w] != b[w]) return false;
  }
  for (u32 w = 0; w < 2 * strings; w += 2) {
    if (a[w + 1] != b[w + 1] || (!is_long(a + w) && a[w] != b[w])) return false;
    const u32 length = is_long(a + w) ? (u32)a[w + 1] : 0;
    for (u32 i = 0; i < length; ++i) {
      if (a_strings[a[w] + i] != b_strings[b[w] + i]) return false;
    }
  }
  return true;
}
