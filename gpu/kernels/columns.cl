// Reads the Arrow arrays of a block.

// A specialised program loads a row's plain values at once, and a step ahead of their use.
typedef struct {
  u32 index;
#ifdef KF_SPECIALISED
  u64 words[KF_COLUMNS];
#endif
} Row;

KF_FUNCTION bool is_valid(const Input* in, Source source, const Row* row) {
  if (!source.may_be_null || KF_COLUMN(in, source).validity == 0) return true;
  return bit_at(in->block + KF_COLUMN(in, source).validity,
                (u32)KF_COLUMN(in, source).first_bit + row->index) != 0;
}

// Where the value of a row that is not null lies in `values`.
KF_FUNCTION u32 place_of(const Input* in, Source source, const Row* row) {
  if (!source.is_indexed) return row->index;
  return ((const KF_GLOBAL u32*)(in->block + KF_COLUMN(in, source).indices))[row->index];
}

KF_FUNCTION Bytes values_of(const Input* in, Source source) {
  return in->block + KF_COLUMN(in, source).values;
}

KF_FUNCTION u64 load_word(const Input* in, Source source, const Row* row) {
  const u32 place = place_of(in, source, row);
  if (source.kind != kBits) return load_unsigned(values_of(in, source), place, source.width);
  return bit_at(values_of(in, source), (u32)KF_COLUMN(in, source).first_bit + place);
}

// Whether a value is one word, which can be loaded also for a row that is null.
KF_FUNCTION bool is_plain(Source source) {
  return source.kind != kNoValues && source.kind <= kFloats && !source.is_indexed;
}

KF_FUNCTION Row load_row(const Input* in, u32 index) {
  Row row;
  row.index = index;
#ifdef KF_SPECIALISED
  KF_EACH_SOURCE(row.words[source.column] = is_plain(source) ? load_word(in, source, &row) : 0)
#endif
  return row;
}

// The bits of a value of up to 64.
KF_FUNCTION u64 read_bits(const Input* in, Source source, const Row* row) {
#ifdef KF_SPECIALISED
  if (is_plain(source)) return row->words[source.column];
#endif
  return load_word(in, source, row);
}

// The same, extended by the value's sign if it has one.
KF_FUNCTION u64 read_integer(const Input* in, Source source, const Row* row) {
  const u64 sign = source.kind == kSignedIntegers ? (u64)1 << (8 * source.width - 1) : 0;
  return (read_bits(in, source, row) ^ sign) - sign;
}

// The low (0) or high (1) word of a 128-bit value.
KF_FUNCTION u64 read_half(const Input* in, Source source, const Row* row, u32 half_index) {
  return load_unsigned(values_of(in, source), 2 * (u64)place_of(in, source, row) + half_index, 8);
}

// A value's bytes, among the column's characters or, if it has none, its values.
typedef struct {
  u32 start;
  u32 length;
} Extent;

KF_FUNCTION Extent extent_of(const Input* in, Source source, const Row* row) {
  const u32 place = place_of(in, source, row);
  Extent extent = {place * source.width, source.width};
  if (source.kind == kStrings) {
    const KF_GLOBAL u32* offsets = (const KF_GLOBAL u32*)values_of(in, source) + place;
    extent.start = offsets[0];
    extent.length = offsets[1] - extent.start;
  }
  return extent;
}

KF_FUNCTION Bytes bytes_of(const Input* in, Source source, Extent extent) {
  if (source.kind != kStrings) return values_of(in, source) + extent.start;
  return in->block + KF_COLUMN(in, source).characters + extent.start;
}

// The host has copied those bytes to the table's text before the launch.
KF_FUNCTION u64 offset_in_text(const Input* in, Source source, Extent extent) {
  return in->text_starts[source.column] + extent.start;
}

// The bits of a float of `width` bytes, with all NaNs made one.
KF_FUNCTION u64 with_one_nan(u64 bits, u32 width) {
  const u64 infinity = width == 4 ? (u64)0xFF << 23 : (u64)0x7FF << 52;
  const u64 magnitude = bits & (~(u64)0 >> (65 - 8 * width));
  return magnitude > infinity ? infinity | infinity >> 1 : bits;
}

#ifdef KF_HAS_DOUBLES

KF_FUNCTION double wide_to_double(u64 low, u64 high) {
  const bool is_negative = (high & KF_SIGN_BIT) != 0;
  if (is_negative) {
    low = 0 - low;
    high = ~high + (low == 0 ? 1 : 0);
  }
  // The bits shifted out stick to the last one, so that the conversion rounds once and rightly.
  double scale = is_negative ? -1 : 1;
  for (; high != 0; high >>= 1, scale *= 2) low = low >> 1 | high << 63 | (low & 1);
  return (double)low * scale;
}

KF_FUNCTION double read_double(const Input* in, Source source, const Row* row) {
  if (source.kind == kWideIntegers) {
    return wide_to_double(read_half(in, source, row, 0), read_half(in, source, row, 1));
  }
  const u64 bits = read_integer(in, source, row);
  if (source.kind == kSignedIntegers) return (double)(i64)bits;
  if (source.kind != kFloats) return (double)bits;
  if (source.width == 8) return kf_as_double(bits);
  if ((bits & 0x7F800000) != 0) return (double)kf_as_float((u32)bits);
  // A device may take a subnormal float for zero. It is a count of 2^-149.
  const double least = kf_as_double((u64)(1023 - 149) << 52 | (bits >> 31) << 63);
  return (double)(bits & 0x7FFFFF) * least;
}

#endif
