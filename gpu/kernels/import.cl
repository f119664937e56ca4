// Gathers rows of a caller's Arrow array, which is on the device already, into a block.
// This is for the columns that `aggregate` cannot read in place. Dictionaries are decoded. The host
// has checked the buffers' sizes, but cannot see indices or string offsets.

typedef KF_GLOBAL struct ImportReport* Findings;

// Buffers that the array lacks are null.
typedef struct {
  u64 first;  // Where the block's first row lies in `validity`, and in `indices` or else `values`.
  Bytes validity;
  Bytes indices;
  u32 index_width;
  u64 first_entry;
  u64 entries;
  Bytes entry_validity;
  Bytes values;
  Findings report;
} Array;

#define KF_IMPORT_PARAMETERS                                                                    \
  KF_GLOBAL u8 *block, u32 rows, u32 column_index, Findings reports, u64 first, Bytes validity, \
      Bytes indices, u32 index_width, u64 first_entry, u64 entries, Bytes entry_validity,       \
      Bytes values
#define KF_ARRAY                                                                         \
  {                                                                                      \
    first, validity, indices, index_width, first_entry, entries, entry_validity, values, \
        reports + column_index                                                           \
  }
#define KF_NULL_ROW (~(u64)0)

KF_FUNCTION bool is_set(Bytes bitmap, u64 at) {
  return bit_at(bitmap + at / 8, (u32)(at % 8)) != 0;
}

// Where a row's value lies in `values`, or KF_NULL_ROW.
KF_FUNCTION u64 locate(const Array* source, u32 row) {
  const u64 at = source->first + row;
  if (source->validity != 0 && !is_set(source->validity, at)) return KF_NULL_ROW;
  if (source->indices == 0) return at;
  const u64 index = load_unsigned(source->indices, at, source->index_width);
  if (index >= source->entries) {
    kf_global_or32(&source->report->has_bad_index, 1);
    return KF_NULL_ROW;
  }
  const u64 entry = source->first_entry + index;
  const bool is_null = source->entry_validity != 0 && !is_set(source->entry_validity, entry);
  return is_null ? KF_NULL_ROW : entry;
}

// The validity, and the values of a boolean. A work item writes whole bytes of them.
KF_KERNEL import_bits(KF_IMPORT_PARAMETERS) {
  const Array source = KF_ARRAY;
  const BlockColumn column = column_of(block, column_index);
  const Share share = share_of((rows + 7) / 8);
  KF_FOR_EACH(byte, share) {
    u32 valid = 0;
    u32 truth = 0;
    for (u32 bit = 0; bit < 8 && 8 * byte + bit < rows; ++bit) {
      const u64 at = locate(&source, 8 * byte + bit);
      if (at == KF_NULL_ROW) continue;
      valid |= 1u << bit;
      if (column.kind == kBits && is_set(values, at)) truth |= 1u << bit;
    }
    if (column.validity != 0) block[column.validity + byte] = (u8)valid;
    if (column.kind == kBits) block[column.values + byte] = (u8)truth;
  }
}

// With `is_truth`, the values are bytes that become 0 or 1.
KF_KERNEL import_fixed(KF_IMPORT_PARAMETERS, u32 is_truth) {
  const Array source = KF_ARRAY;
  const BlockColumn column = column_of(block, column_index);
  const Share share = share_of(rows);
  KF_FOR_EACH(row, share) {
    const u64 at = locate(&source, row);
    if (at == KF_NULL_ROW) continue;
    Bytes from = values + at * column.width;
    KF_GLOBAL u8* to = block + column.values + (u64)row * column.width;
    if (is_truth != 0) {
      *to = *from != 0 ? 1 : 0;
    } else if (column.width % 8 == 0) {
      for (u32 w = 0; w < column.width / 8; ++w)
        ((KF_GLOBAL u64*)to)[w] = load_unsigned(from, w, 8);
    } else {
      for (u32 i = 0; i < column.width; ++i) to[i] = from[i];
    }
  }
}

typedef struct {
  u64 start;
  u64 length;
} Text;

// Empty for a null, and for offsets that are wrong.
KF_FUNCTION Text text_of(const Array* source, u32 row, u32 offset_width, u64 character_bytes) {
  Text text = {0, 0};
  const u64 at = locate(source, row);
  if (at == KF_NULL_ROW) return text;
  text.start = load_unsigned(source->values, at, offset_width);
  const u64 end = load_unsigned(source->values, at + 1, offset_width);
  if (text.start <= end && end <= character_bytes) {
    text.length = end - text.start;
  } else {
    kf_global_or32(&source->report->has_bad_offsets, 1);
  }
  return text;
}

// Each work item claims room for all of its strings at once, so they lie in no order. The block
// holds them as a dictionary in which every second entry is a row's, and the others are gaps. If
// they need more than `room`, only the report is of use.
KF_KERNEL import_strings(KF_IMPORT_PARAMETERS, u32 offset_width, Bytes characters,
                         u64 character_bytes, u64 room) {
  const Array source = KF_ARRAY;
  const BlockColumn column = column_of(block, column_index);
  const Share share = share_of(rows);
  u64 bytes = 0;
  bool has_long = false;
  KF_FOR_EACH(row, share) {
    const u64 length = text_of(&source, row, offset_width, character_bytes).length;
    bytes += length;
    has_long |= length > kMaxShortString;
  }
  if (has_long) kf_global_or32(&source.report->has_long_strings, 1);
  u64 used = bytes == 0 ? 0 : kf_global_add64(&source.report->characters, bytes);
  if (used + bytes > room) return;

  KF_GLOBAL u32* places = (KF_GLOBAL u32*)(block + column.indices);
  KF_GLOBAL u32* ends = (KF_GLOBAL u32*)(block + column.values);
  KF_FOR_EACH(row, share) {
    const Text text = text_of(&source, row, offset_width, character_bytes);
    places[row] = 2 * row;
    ends[2 * row] = (u32)used;
    for (u64 i = 0; i < text.length; ++i) {
      block[column.characters + used++] = characters[text.start + i];
    }
    ends[2 * row + 1] = (u32)used;
  }
}
