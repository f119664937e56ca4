// What a pass adds for each row, and how such terms combine in each kind of memory.

// Ends in a carry if it has several words. Zeros are neutral.
typedef struct {
  u64 low;
  u64 high;
  u64 carry;
} Term;

typedef struct {
  Bytes block;
  BlockColumn x;
  BlockColumn y;
  BlockColumn filter;
  bool may_skip;
  KF_GLOBAL u64* states;
  u32 state_words;
  u32 target;
  u32 other;
  u64 flip;
} Pass;

// The parameters that every pass's kernel starts with.
#define KF_PASS_PARAMETERS                                                                 \
  Bytes block, u32 rows, const KF_GLOBAL u32 *ids, KF_GLOBAL u64 *states, u32 state_words, \
      u32 operation, u32 x, u32 y, u32 filter, u32 target, u32 other, u64 flip
#define KF_PASS make_pass(block, x, y, filter, states, state_words, target, other, flip)

KF_FUNCTION Pass make_pass(Bytes block, u32 x, u32 y, u32 filter, KF_GLOBAL u64* states,
                           u32 state_words, u32 target, u32 other, u64 flip) {
  Pass pass = {block,
               column_of(block, x),
               column_of(block, y),
               column_of(block, filter),
               false,
               states,
               state_words,
               target,
               other,
               flip};
  pass.may_skip = pass.x.validity != 0 || pass.y.validity != 0 || filter != kNoColumn;
  return pass;
}

KF_FUNCTION KF_GLOBAL u64* state_of(const Pass* pass, u32 id) {
  return pass->states + (u64)id * pass->state_words;
}

KF_FUNCTION bool is_skipped(const Pass* pass, u32 row) {
  if (!pass->may_skip) return false;
  Bytes block = pass->block;
  if (!is_valid(block, pass->x, row) || !is_valid(block, pass->y, row)) return true;
  if (!is_valid(block, pass->filter, row)) return true;
  return pass->filter.kind != kNoValues &&
         read_word(block, pass->filter, place_of(block, pass->filter, row)) == 0;
}

// Word `w` of a value, most significant first, coded so that the winner's is the greatest.
KF_FUNCTION u64 ranked_word(const Pass* pass, u32 place, u32 w) {
  const BlockColumn x = pass->x;
  u64 word = 0;
  if (x.kind == kWideIntegers) {
    word = read_half(pass->block, x, place, 1 - w);
  } else if (x.kind == kFixedBytes) {
    Bytes bytes = pass->block + x.values + (u64)place * x.width;
    for (u32 i = 8 * w; i < 8 * w + 8; ++i) word = word << 8 | (i < x.width ? bytes[i] : 0);
#ifdef KF_HAS_DOUBLES
  } else if (x.kind == kFloats) {
    word = with_one_nan(kf_as_u64(read_double(pass->block, x, place)), 8);
    word ^= (0 - (word >> 63)) | KF_SIGN_BIT;
#endif
  } else {
    word = read_word(pass->block, x, place);
  }
  return word ^ (w == 0 ? pass->flip : 0 - (pass->flip & 1));
}

// A value of several words lies with its most significant one last, and the pass aims at `target`.
KF_FUNCTION bool has_won_so_far(const Pass* pass, u32 place, const KF_GLOBAL u64* state) {
  for (u32 w = 0; w < pass->other; ++w) {
    if (ranked_word(pass, place, w) != state[pass->target + pass->other - w]) return false;
  }
  return true;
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

#endif

// False if the row adds nothing.
KF_FUNCTION bool term_of(const Pass* pass, u32 operation, u32 row, u32 id, Term* term) {
  term->low = 1;
  term->high = term->carry = 0;
  if (is_skipped(pass, row) != (operation == kCountSkipped)) return false;
  if (operation == kCountRows || operation == kCountSkipped) return true;

  const u32 place = place_of(pass->block, pass->x, row);
  const KF_GLOBAL u64* state = state_of(pass, id);
  if ((operation == kAddSigned && pass->x.kind != kFloats) || operation == kAddUnsigned) {
    term->low = read_word(pass->block, pass->x, place);
  } else if (operation == kAddWide) {
    term->low = read_half(pass->block, pass->x, place, 0);
    term->high = read_half(pass->block, pass->x, place, 1);
  } else if (operation == kKeepGreatest) {
    term->low = ranked_word(pass, place, pass->other);
    return has_won_so_far(pass, place, state);
  } else {
#ifdef KF_HAS_DOUBLES
    double value = read_double(pass->block, pass->x, place);
    if (operation == kAddSigned || operation == kKeepTopBin) {
      const u64 bits = kf_as_u64(value);
      term->low = operation == kKeepTopBin
                      ? top_bin_of(bits)
                      : digit_of(bits, (int)state[pass->target - 1 - pass->flip], (int)pass->flip);
      return true;
    }
    if (operation == kPickCentre && state[pass->other] != 0) return false;
    if (operation >= kAddDistance) value -= kf_as_double(state[pass->other]);
    if (operation == kAddSquare) value *= value;
    if (operation == kAddProduct) {
      value *= read_double(pass->block, pass->y, place_of(pass->block, pass->y, row)) -
               kf_as_double(state[pass->other + 1]);
    }
    term->low = kf_as_u64(value);
#endif
  }
  return true;
}

// The term in a table entry's consecutive words.
#define KF_STORED_TERM(words, operation)                                   \
  {                                                                        \
    words[0], operation == kAddWide ? words[1] : 0,                        \
        KF_WORDS_OF(operation) > 1 ? words[KF_WORDS_OF(operation) - 1] : 0 \
  }

// 1, -1 or 0: how a signed word wrapped when `value` was added to it.
KF_FUNCTION u64 signed_carry(u64 old, u64 value) {
  const u64 sum = old + value;
  return ((old ^ sum) & (value ^ sum) & KF_SIGN_BIT) == 0 ? 0 : 1 - 2 * (value >> 63);
}

// The atomics' counterparts for memory that one work item has to itself.
KF_FUNCTION u64 kf_own_peek64(const KF_GLOBAL u64* word) { return *word; }
KF_FUNCTION void kf_own_max64(KF_GLOBAL u64* word, u64 value) { *word = value; }
KF_FUNCTION u64 kf_own_add64(KF_GLOBAL u64* word, u64 value) { return (*word += value) - value; }
#ifdef KF_HAS_DOUBLES
KF_FUNCTION void kf_own_add_double(KF_GLOBAL u64* word, double value) {
  *word = kf_as_u64(kf_as_double(*word) + value);
}
#define KF_ADD_BITS(prefix, word, bits) prefix##add_double(word, kf_as_double(bits))
#else
#define KF_ADD_BITS(prefix, word, bits)
#endif

// Each add returns what the word held, so whoever made it wrap knows, and passes the carry on.
#define KF_DEFINE_COMBINE(prefix, SPACE)                                                          \
  KF_FUNCTION void prefix##combine(u32 operation, SPACE u64* word, SPACE u64* carry, Term term) { \
    if (operation >= kKeepGreatest && operation <= kPickCentre) {                                 \
      if (term.low > prefix##peek64(word)) prefix##max64(word, term.low);                         \
    } else if (operation >= kAddReal) {                                                           \
      KF_ADD_BITS(prefix, word, term.low);                                                        \
    } else {                                                                                      \
      const u64 old = prefix##add64(word, term.low);                                              \
      const bool has_wrapped = old + term.low < old;                                              \
      if (operation == kAddSigned) term.carry += signed_carry(old, term.low);                     \
      if (operation == kAddUnsigned && has_wrapped) ++term.carry;                                 \
      if (operation == kAddWide && has_wrapped) {                                                 \
        term.carry += signed_carry(term.high, 1);                                                 \
        ++term.high;                                                                              \
      }                                                                                           \
      if (term.high != 0)                                                                         \
        term.carry += signed_carry(prefix##add64(word + 1, term.high), term.high);                \
      if (term.carry != 0) prefix##add64(carry, term.carry);                                      \
    }                                                                                             \
  }

KF_DEFINE_COMBINE(kf_global_, KF_GLOBAL)
KF_DEFINE_COMBINE(kf_local_, KF_LOCAL)
KF_DEFINE_COMBINE(kf_own_, KF_GLOBAL)

KF_FUNCTION void add_to_table(const Pass* pass, u32 operation, u32 id, Term term) {
  KF_GLOBAL u64* state = state_of(pass, id);
  kf_global_combine(operation, state + pass->target, state + pass->other, term);
}
