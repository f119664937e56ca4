// Writes the groups of the table as Arrow columns.

typedef struct OutputColumn OutputColumn;
typedef const KF_GLOBAL u64* Slot;

// Lists the slots that are in use, which fixes the order of the result. Each work group takes one
// tile of slots, and claims room for its groups with one atomic.
KF_KERNEL list_groups(const KF_GLOBAL u64* slots, u32 count, u32 slot_words, KF_GLOBAL u32* list,
                      KF_GLOBAL u32* listed) {
  KF_LOCAL_ARRAY u32 tile[2];  // Its groups, and where they start in the list.
  if (kf_local_id() == 0) tile[0] = 0;
  kf_barrier();
  const u32 tile_first = kf_group_id() * kf_local_size() * kSlotsPerItem;
#ifdef KF_CPU_DEVICE
  const u32 first = tile_first + kf_local_id() * kSlotsPerItem;
  const u32 step = 1;
#else
  const u32 first = tile_first + kf_local_id();
  const u32 step = kf_local_size();
#endif
  u32 used = 0;
  for (u32 i = 0; i < kSlotsPerItem && first + i * step < count; ++i) {
    used |= (u32)(slots[(u64)(first + i * step) * slot_words] != 0) << i;
  }
  u32 place = kf_local_add32(tile, kf_popcount(used));
  kf_barrier();
  if (kf_local_id() == 0) tile[1] = kf_global_add32(listed, tile[0]);
  kf_barrier();
  for (place += tile[1]; used != 0; used &= used - 1) {
    list[place++] = first + kf_popcount(~used & (used - 1)) * step;
  }
}

#define KF_RESULT_PARAMETERS                                                                     \
  const KF_GLOBAL u64 *slots, u32 slot_words, Bytes text, const KF_GLOBAL u32 *list, u32 groups, \
      KF_GLOBAL OutputColumn *columns, u32 column_index
#define KF_SLOT(group) (slots + (u64)list[group] * slot_words)

// Without the words that the kernels set.
KF_FUNCTION OutputColumn output_column(const KF_GLOBAL OutputColumn* c) {
  const OutputColumn column = {
      c->flip,  c->form, c->combination, c->word,      c->first_byte, c->width,
      c->carry, c->rows, c->skipped,     c->null_test, c->null_bit,   0,
      0};
  return column;
}

KF_FUNCTION u64 rows_seen(OutputColumn column, Slot slot) {
  return slot[column.rows] - (column.skipped == kNone ? 0 : slot[column.skipped]);
}

KF_FUNCTION bool is_null(OutputColumn column, Slot slot) {
  if (column.null_test == kNullIfBit) {
    return ((slot[column.null_bit / 64] ^ column.flip) >> (column.null_bit % 64) & 1) != 0;
  }
  if (column.null_test == kNullIfNoCell) return slot[column.word + 1] == column.flip;
  return column.null_test == kNullIfNoRows && rows_seen(column, slot) == 0;
}

// A value of up to 128 bits.
typedef struct {
  u64 low;
  u64 high;
  bool needs_host;
} Number;

KF_FUNCTION Number exact_sum(OutputColumn column, Slot slot) {
  Number sum = {slot[column.word], slot[column.carry], false};
  if (column.combination == kAddSigned) sum.high -= sum.low >> 63;
  if (column.combination == kAddWide) {
    sum.needs_host = sum.high != 0;
    sum.high = slot[column.word + 1];
  }
  return sum;
}

// Whether its magnitude is certainly below `limit` times 2^64.
KF_FUNCTION bool has_high_word_within(Number number, u64 limit) {
  return number.high + limit - 1 < 2 * limit - 1;
}

#ifdef KF_HAS_DOUBLES

KF_FUNCTION Number mean_of(OutputColumn column, Slot slot) {
  Number mean = {0, 0, false};
  double total = kf_as_double(slot[column.word]);
  if (column.combination != kAddReal) {
    // The host divides a sum that a double cannot hold in a wider type.
    const Number sum = exact_sum(column, slot);
    const u64 limit = (u64)1 << 53;
    mean.needs_host =
        sum.needs_host || sum.high + (sum.low >> 63) != 0 || sum.low + limit - 1 >= 2 * limit - 1;
    total = (double)(i64)sum.low;
  }
  mean.low = kf_as_u64(total / (double)rows_seen(column, slot));
  return mean;
}

#endif

// The float whose widening gave these bits. A device's own conversion may flush a subnormal to
// zero.
KF_FUNCTION u64 narrow_to_float(u64 bits) {
  const int exponent = (int)(bits >> 52 & 0x7FF);
  const u64 fraction = bits << 12 >> 12;
  u64 magnitude = 0;
  if (exponent > 1023 - 127) {
    magnitude = (u64)(exponent == 0x7FF ? 0xFF : exponent - 1023 + 127) << 23 | fraction >> 29;
  } else if (exponent != 0) {
    magnitude = (fraction | (u64)1 << 52) >> (1023 - 126 + 29 - exponent);
  }
  return bits >> 63 << 31 | magnitude;
}

KF_FUNCTION Number number_in(OutputColumn column, Slot slot) {
  Number number = {0, 0, false};
  if (is_null(column, slot)) return number;
  if (column.form == kFromWord) {
    number.low = (slot[column.word] ^ column.flip) >> (8 * column.first_byte);
    number.needs_host = column.carry != kNone && slot[column.carry] != 0;
  } else if (column.form == kFromCount) {
    number.low = rows_seen(column, slot);
  } else if (column.form == kFromOrderedReal) {
    const u64 ordered = slot[column.word] ^ column.flip;
    number.low = ordered ^ (((ordered >> 63) - 1) | KF_SIGN_BIT);
    if (column.width == 4) number.low = narrow_to_float(number.low);
  } else if (column.form == kFromExactSum) {
    number = exact_sum(column, slot);
    // The high word of 10^38, which a decimal must stay below.
    number.needs_host |= !has_high_word_within(number, (u64)0x4B3B4CA8 << 32 | 0x5A86C47A);
  } else {
#ifdef KF_HAS_DOUBLES
    number = mean_of(column, slot);
#endif
  }
  return number;
}

// A value of bytes lies in the table's text, or else in the slot, XORed with the secret.
typedef struct {
  Bytes start;
  u32 length;
  u32 first_byte;
  u64 flip;
} Spelling;

KF_FUNCTION Spelling spelling_of(OutputColumn column, Slot slot, Bytes text) {
  Spelling value = {(Bytes)(slot + column.word), column.width, column.first_byte, column.flip};
  u64 reference = column.form == kFromReference ? slot[column.word] : 0;
  if (column.form == kFromCell) {
    const u64 length_word = slot[column.word + 1] ^ column.flip;
    value.length = (u32)(length_word >> 56) - 1;
    if (is_long(length_word))
      reference = (slot[column.word] ^ column.flip) << 32 | (u32)length_word;
  }
  if (reference != 0) {
    const Spelling in_text = {text + offset_of(reference), length_of(reference), 0, 0};
    value = in_text;
  }
  if (is_null(column, slot)) value.length = 0;
  return value;
}

KF_FUNCTION u8 byte_of(Spelling value, u32 i) {
  const u32 at = value.first_byte + i;
  return value.start[at] ^ (u8)(value.flip >> (8 * (at % 8)));
}

// For a type of fixed width.
KF_KERNEL write_values(KF_RESULT_PARAMETERS, KF_GLOBAL u8* values) {
  const OutputColumn column = output_column(columns + column_index);
  bool needs_host = false;
  const Share share = share_of(groups);
  KF_FOR_EACH(group, share) {
    if (column.form >= kFromKeyBytes) {
      const Spelling value = spelling_of(column, KF_SLOT(group), text);
      for (u32 i = 0; i < column.width; ++i) {
        values[(u64)group * column.width + i] = i < value.length ? byte_of(value, i) : 0;
      }
      continue;
    }
    const Number number = number_in(column, KF_SLOT(group));
    needs_host |= number.needs_host;
    if (column.width == 16) {
      store_unsigned(values, 2 * (u64)group, 8, number.low);
      store_unsigned(values, 2 * (u64)group + 1, 8, number.high);
    } else {
      store_unsigned(values, group, column.width, number.low);
    }
  }
  if (needs_host) kf_global_or32(&columns[column_index].needs_host, 1);
}

// The validity, and the values of a boolean. Either may be null. A work item writes whole bytes.
KF_KERNEL write_bits(KF_RESULT_PARAMETERS, KF_GLOBAL u8* validity, KF_GLOBAL u8* values) {
  const OutputColumn column = output_column(columns + column_index);
  u32 nulls = 0;
  const Share share = share_of((groups + 7) / 8);
  KF_FOR_EACH(byte, share) {
    u32 valid = 0;
    u32 truth = 0;
    for (u32 bit = 0; bit < 8 && 8 * byte + bit < groups; ++bit) {
      Slot slot = KF_SLOT(8 * byte + bit);
      if (is_null(column, slot)) {
        ++nulls;
        continue;
      }
      valid |= 1u << bit;
      if (values != 0) truth |= (u32)(number_in(column, slot).low & 1) << bit;
    }
    if (validity != 0) validity[byte] = (u8)valid;
    if (values != 0) values[byte] = (u8)truth;
  }
  if (nulls != 0) kf_global_add32(&columns[column_index].null_count, nulls);
}

// Gives the bytes of each `kStringsPerItem` strings. The host turns those into their starts.
KF_KERNEL measure_strings(KF_RESULT_PARAMETERS, KF_GLOBAL u64* totals) {
  const OutputColumn column = output_column(columns + column_index);
  const Share share = share_of((groups + kStringsPerItem - 1) / kStringsPerItem);
  KF_FOR_EACH(chunk, share) {
    const u32 end = at_most((u64)(chunk + 1) * kStringsPerItem, groups);
    u64 bytes = 0;
    for (u32 group = chunk * kStringsPerItem; group < end; ++group) {
      bytes += spelling_of(column, KF_SLOT(group), text).length;
    }
    totals[chunk] = bytes;
  }
}

KF_KERNEL write_strings(KF_RESULT_PARAMETERS, const KF_GLOBAL u64* starts, KF_GLOBAL u8* offsets,
                        KF_GLOBAL u8* characters) {
  const OutputColumn column = output_column(columns + column_index);
  const Share share = share_of((groups + kStringsPerItem - 1) / kStringsPerItem);
  KF_FOR_EACH(chunk, share) {
    const u32 end = at_most((u64)(chunk + 1) * kStringsPerItem, groups);
    u64 used = starts[chunk];
    for (u32 group = chunk * kStringsPerItem; group < end; ++group) {
      const Spelling value = spelling_of(column, KF_SLOT(group), text);
      store_unsigned(offsets, group, column.width, used);
      for (u32 i = 0; i < value.length; ++i) characters[used++] = byte_of(value, i);
    }
    if (end == groups) store_unsigned(offsets, groups, column.width, used);
  }
}
