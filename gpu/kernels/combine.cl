// How terms combine in each kind of memory: the device's, a work group's, and a work item's own.

// 1, -1 or 0: how a word wrapped when `value` was added to it.
KF_FUNCTION u64 carry_of(u64 old, u64 value, bool is_signed) {
  const u64 sum = old + value;
  if (!is_signed) return sum < old ? 1 : 0;
  return ((old ^ sum) & (value ^ sum) & KF_SIGN_BIT) == 0 ? 0 : 1 - 2 * (value >> 63);
}

// Each add returns what the word held, so whoever made it wrap knows, and passes the carry on.
KF_FUNCTION u64 kf_global_add_carrying(KF_GLOBAL u64* word, u64 value, bool is_signed) {
  return carry_of(kf_global_add64(word, value), value, is_signed);
}
KF_FUNCTION void kf_global_count(KF_GLOBAL u64* word, u32 count) { kf_global_add64(word, count); }

// In local memory only atomics of 32 bits are native, so a word is added as two limbs. For a small
// value the upper one seldom changes.
KF_FUNCTION u64 kf_local_add_carrying(KF_LOCAL u64* word, u64 value, bool is_signed) {
  KF_LOCAL u32* limbs = (KF_LOCAL u32*)word;
  const i64 low_carry = kf_local_add32(limbs, (u32)value) + (u32)value < (u32)value ? 1 : 0;
  const i64 high = (is_signed ? (i64)value >> 32 : (i64)(value >> 32)) + low_carry;
  if (high == 0) return 0;
  const u32 old = kf_local_add32(limbs + 1, (u32)high);
  const i64 exact = (is_signed ? (i64)(i32)old : (i64)old) + high;
  return (u64)((exact - (is_signed ? (i64)(i32)exact : (i64)(u32)exact)) >> 32);
}
// A launch has fewer than 2^32 rows.
KF_FUNCTION void kf_local_count(KF_LOCAL u64* word, u32 count) {
  kf_local_add32((KF_LOCAL u32*)word, count);
}

#define KF_DEFINE_BITWISE(prefix, SPACE, name)                                        \
  KF_FUNCTION void prefix##name##64(SPACE u64 * word, u64 value) {                    \
    if ((u32)value != 0) prefix##name##32((SPACE u32*)word, (u32)value);              \
    if (value >> 32 != 0) prefix##name##32((SPACE u32*)word + 1, (u32)(value >> 32)); \
  }
KF_DEFINE_BITWISE(kf_global_, KF_GLOBAL, or)
KF_DEFINE_BITWISE(kf_global_, KF_GLOBAL, xor)
KF_DEFINE_BITWISE(kf_local_, KF_LOCAL, or)
KF_DEFINE_BITWISE(kf_local_, KF_LOCAL, xor)

// The atomics' counterparts for memory that one work item has to itself.
KF_FUNCTION u64 kf_own_peek64(const KF_GLOBAL u64* word) { return *word; }
KF_FUNCTION u64 kf_own_cas64(KF_GLOBAL u64* word, u64 expected, u64 desired) {
  *word = desired;
  return expected;
}
KF_FUNCTION u64 kf_own_add_carrying(KF_GLOBAL u64* word, u64 value, bool is_signed) {
  return carry_of((*word += value) - value, value, is_signed);
}
KF_FUNCTION void kf_own_count(KF_GLOBAL u64* word, u32 count) { *word += count; }
KF_FUNCTION void kf_own_max64(KF_GLOBAL u64* word, u64 value) { *word = value; }
KF_FUNCTION void kf_own_or64(KF_GLOBAL u64* word, u64 value) { *word |= value; }
KF_FUNCTION void kf_own_xor64(KF_GLOBAL u64* word, u64 value) { *word ^= value; }
#ifdef KF_HAS_DOUBLES
KF_FUNCTION void kf_own_add_double(KF_GLOBAL u64* word, double value) {
  *word = kf_as_u64(kf_as_double(*word) + value);
}
#define KF_ADD_BITS(prefix, word, bits) prefix##add_double(word, kf_as_double(bits))
#else
#define KF_ADD_BITS(prefix, word, bits)
#endif

// Below, at or above 0 as the first referenced value is less than, equal to or greater than the
// second. A decimal is signed, and has its most significant byte last.
KF_FUNCTION int compare_references(Bytes text, u64 a, u64 b, bool is_decimal) {
  const u32 length = at_most(length_of(a), length_of(b));
  for (u32 i = 0; i < length; ++i) {
    const u32 at = is_decimal ? length - 1 - i : i;
    const int sign = is_decimal && i == 0 ? 0x80 : 0;
    const int difference = (text[offset_of(a) + at] ^ sign) - (text[offset_of(b) + at] ^ sign);
    if (difference != 0) return difference;
  }
  return length_of(a) == length_of(b) ? 0 : (length_of(a) == length ? -1 : 1);
}

KF_FUNCTION bool beats(Bytes text, Operation operation, u64 challenger, u64 holder) {
  if (challenger == 0 || holder == 0) return challenger != 0;
  if (operation.combination == kFirstReference) return false;
  const int order = compare_references(text, challenger, holder, operation.x.kind == kWideIntegers);
  return (operation.flip & 1) != 0 ? order < 0 : order > 0;
}

// Folds a term into `word`, and for a wide sum into the one `stride` after it. Returns the carry of
// an exact sum. A value wider than a word competes by its reference, which one swap replaces.
#define KF_DEFINE_COMBINE(prefix, SPACE)                                                        \
  KF_FUNCTION u64 prefix##combine(Bytes text, Operation operation, SPACE u64* word, u32 stride, \
                                  Term term) {                                                  \
    const u32 how = operation.combination;                                                      \
    u64 carry = 0;                                                                              \
    if (how == kCount) {                                                                        \
      prefix##count(word, (u32)term.low);                                                       \
    } else if (how <= kAddWide) {                                                               \
      carry = prefix##add_carrying(word, term.low, how == kAddSigned);                          \
      if (how == kAddWide) {                                                                    \
        const u64 high = term.high + carry;                                                     \
        carry = carry_of(term.high, carry, true);                                               \
        if (high != 0) carry += prefix##add_carrying(word + stride, high, true);                \
      }                                                                                         \
    } else if (how == kAddReal) {                                                               \
      KF_ADD_BITS(prefix, word, term.low);                                                      \
    } else if (how == kOr) {                                                                    \
      prefix##or64(word, term.low & ~prefix##peek64(word));                                     \
    } else if (how == kXor) {                                                                   \
      prefix##xor64(word, term.low);                                                            \
    } else if (how == kGreatest) {                                                              \
      if (term.low > prefix##peek64(word)) prefix##max64(word, term.low);                       \
    } else {                                                                                    \
      for (u64 holder = prefix##peek64(word); beats(text, operation, term.low, holder);) {      \
        const u64 seen = prefix##cas64(word, holder, term.low);                                 \
        if (seen == holder) break;                                                              \
        holder = seen;                                                                          \
      }                                                                                         \
    }                                                                                           \
    return carry;                                                                               \
  }

KF_DEFINE_COMBINE(kf_global_, KF_GLOBAL)
KF_DEFINE_COMBINE(kf_local_, KF_LOCAL)
KF_DEFINE_COMBINE(kf_own_, KF_GLOBAL)

// Carries are rare, so they go straight to the table from wherever the sum is kept.
KF_FUNCTION void add_carry(Operation operation, KF_GLOBAL u64* state, u64 carry) {
  if (carry != 0) kf_global_add64(state + operation.other, carry);
}

KF_FUNCTION void add_to_table(const Input* in, Operation operation, KF_GLOBAL u64* state,
                              Term term) {
  add_carry(operation, state,
            kf_global_combine(in->text, operation, state + operation.target, 1, term));
}
