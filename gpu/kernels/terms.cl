// What a row gives to an operation.

typedef struct {
  u64 low;
  u64 high;  // Only of a 128-bit sum.
} Term;

KF_FUNCTION bool is_skipped(const Input* in, Operation operation, const Row* row) {
  if (!is_valid(in, operation.x, row) || !is_valid(in, operation.y, row)) return true;
  if (!is_valid(in, operation.filter, row)) return true;
  return operation.filter.kind != kNoValues && read_bits(in, operation.filter, row) == 0;
}

#ifdef KF_HAS_DOUBLES

// The grid of the host's `BinnedSum`, which explains it.
enum { kBinBits = 40, kLeastPower = -1130, kSpecialBin = 63 };

KF_FUNCTION int exponent_of(u64 bits) { return (int)(bits >> 52) & 0x7FF; }

KF_FUNCTION u64 top_bin_of(u64 bits) {
  const int exponent = exponent_of(bits);
  if (exponent == 0x7FF) return kSpecialBin;
  return ((exponent == 0 ? 1 : exponent) - 1023 - kLeastPower) / kBinBits;
}

KF_FUNCTION u64 digit_of(u64 bits, int top, int place) {
  const int exponent = exponent_of(bits);
  const u64 fraction = bits << 12 >> 12;
  if (top == kSpecialBin)
    return exponent == 0x7FF && place == (fraction != 0 ? 2 : (int)(bits >> 63));
  const u64 significand = fraction | (u64)(exponent != 0) << 52;
  const int shift = (exponent == 0 ? 1 : exponent) - 1075 - kLeastPower - (top - place) * kBinBits;
  if (shift <= -64 || shift >= 64) return 0;
  const u64 digit =
      (shift < 0 ? significand >> -shift : significand << shift) & (((u64)1 << kBinBits) - 1);
  return bits >> 63 != 0 ? 0 - digit : digit;
}

KF_FUNCTION u64 real_term(const Input* in, Operation operation, const Row* row,
                          const KF_GLOBAL u64* state) {
  double value = read_double(in, operation.x, row);
  if (operation.term == kOrderedReal) {
    const u64 bits = with_one_nan(kf_as_u64(value), 8);
    return bits ^ ((0 - (bits >> 63)) | KF_SIGN_BIT) ^ operation.flip;
  }
  if (operation.term == kTopBin) return top_bin_of(kf_as_u64(value));
  if (operation.term == kDigit) {
    const int place = (int)operation.flip;
    return digit_of(kf_as_u64(value), (int)state[operation.target - 1 - place], place);
  }
  if (operation.term == kCentre && state[operation.other] != 0) return 0;
  if (operation.term >= kDistance) value -= kf_as_double(state[operation.other]);
  if (operation.term == kSquare) value *= value;
  if (operation.term == kProduct) {
    value *= read_double(in, operation.y, row) - kf_as_double(state[operation.other + 1]);
  }
  return kf_as_u64(value);
}

#endif

// False, with a term of zeros, if the row gives nothing.
KF_FUNCTION bool term_of(const Input* in, Operation operation, const Row* row,
                         const KF_GLOBAL u64* state, Term* term) {
  term->low = term->high = 0;
  if (is_skipped(in, operation, row) != (operation.term == kOneIfSkipped)) return false;
  if (operation.term <= kOneIfSkipped) {
    term->low = 1;
  } else if (operation.term == kInteger) {
    term->low = read_integer(in, operation.x, row) ^ operation.flip;
  } else if (operation.term == kWideInteger) {
    term->low = read_half(in, operation.x, row, 0);
    term->high = read_half(in, operation.x, row, 1);
  } else if (operation.term == kReference) {
    const Extent extent = extent_of(in, operation.x, row);
    term->low = offset_in_text(in, operation.x, extent) << 32 | extent.length;
  } else {
#ifdef KF_HAS_DOUBLES
    term->low = real_term(in, operation, row, state);
#endif
  }
  return true;
}
