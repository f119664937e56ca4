// Reads the Arrow arrays of a block.

typedef struct BlockColumn BlockColumn;
typedef const KF_GLOBAL u8* Bytes;

#define KF_SIGN_BIT ((u64)1 << 63)

// The rows that a work item takes. A work group takes consecutive ones, so that it meets few groups
// of clustered input. Within it, neighbours read neighbouring rows on a GPU, and a run each on a
// CPU.
typedef struct {
  u32 first;
  u32 end;
  u32 step;
} Share;

KF_FUNCTION u32 at_most(u64 value, u32 limit) { return value < limit ? (u32)value : limit; }

KF_FUNCTION Share share_of(u32 rows) {
  const u64 per_group = ((u64)rows + kf_group_count() - 1) / kf_group_count();
  const u64 group_first = per_group * kf_group_id();
  Share share;
  share.end = at_most(group_first + per_group, rows);
#ifdef KF_CPU_DEVICE
  const u64 per_item = (per_group + kf_local_size() - 1) / kf_local_size();
  share.first = at_most(group_first + per_item * kf_local_id(), share.end);
  share.end = at_most(share.first + per_item, share.end);
  share.step = 1;
#else
  share.first = at_most(group_first + kf_local_id(), share.end);
  share.step = kf_local_size();
#endif
  return share;
}

#define KF_FOR_EACH(row, share) for (u32 row = share.first; row < share.end; row += share.step)

KF_FUNCTION BlockColumn column_of(Bytes block, u32 index) {
  BlockColumn column = {0, 0, 0, 0, kNoValues, 0};
  if (index != kNoColumn) column = ((const KF_GLOBAL BlockColumn*)block)[index];
  return column;
}

KF_FUNCTION u32 bit_at(Bytes bitmap, u32 at) { return (bitmap[at / 8] >> (at % 8)) & 1; }

KF_FUNCTION bool is_valid(Bytes block, BlockColumn column, u32 row) {
  return column.validity == 0 || bit_at(block + column.validity, row) != 0;
}

// Where the value of a row that is not null lies in `values`.
KF_FUNCTION u32 place_of(Bytes block, BlockColumn column, u32 row) {
  return column.indices == 0 ? row : ((const KF_GLOBAL u32*)(block + column.indices))[row];
}

// The first bytes of `count`, up to 8, as a little-endian word.
KF_FUNCTION u64 load_bytes(Bytes bytes, u32 count) {
  u64 word = 0;
  for (u32 i = 0; i < count && i < 8; ++i) word |= (u64)bytes[i] << (8 * i);
  return word;
}

// A value of up to 64 bits, extended by its sign if it has one.
KF_FUNCTION u64 read_word(Bytes block, BlockColumn column, u32 place) {
  Bytes values = block + column.values;
  if (column.width == 8) return ((const KF_GLOBAL u64*)values)[place];
  if (column.kind == kBits) return bit_at(values, place);
  const u64 bits = column.width == 4   ? ((const KF_GLOBAL u32*)values)[place]
                   : column.width == 2 ? ((const KF_GLOBAL u16*)values)[place]
                                       : values[place];
  const u64 sign = column.kind == kSignedIntegers ? (u64)1 << (8 * column.width - 1) : 0;
  return (bits ^ sign) - sign;
}

// The low (0) or high (1) word of a 128-bit value.
KF_FUNCTION u64 read_half(Bytes block, BlockColumn column, u32 place, u32 half_index) {
  return ((const KF_GLOBAL u64*)(block + column.values))[2 * (u64)place + half_index];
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

KF_FUNCTION double read_double(Bytes block, BlockColumn column, u32 place) {
  if (column.kind == kWideIntegers) {
    return wide_to_double(read_half(block, column, place, 0), read_half(block, column, place, 1));
  }
  const u64 bits = read_word(block, column, place);
  if (column.kind == kSignedIntegers) return (double)(i64)bits;
  if (column.kind != kFloats) return (double)bits;
  if (column.width == 8) return kf_as_double(bits);
  if ((bits & 0x7F800000) != 0) return (double)kf_as_float((u32)bits);
  // A device may take a subnormal float for zero. It is a count of 2^-149.
  const double least = kf_as_double((u64)(1023 - 149) << 52 | (bits >> 31) << 63);
  return (double)(bits & 0x7FFFFF) * least;
}

#endif
