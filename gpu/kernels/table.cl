// Keeps the device's table in shape between two launches of `aggregate`. A slot is in use if its
// first word is not 0.

typedef KF_GLOBAL struct Survey* SurveyOf;

#define KF_LAYOUT_PARAMETERS u32 key_words, u32 strings, u32 slot_words

KF_FUNCTION u32 reference_word(SurveyOf survey, u32 index) {
  return ((const KF_GLOBAL u32*)(survey + 1))[index];
}

// The bytes of the table's text that a slot needs.
KF_FUNCTION u64 text_bytes_of(const KF_GLOBAL u64* slot, u64 secret, u32 strings, SurveyOf survey,
                              u32 references) {
  u64 bytes = 0;
  for (u32 w = 1; w < 2 * strings; w += 2) {
    if (is_long(slot[w] ^ secret)) bytes += (u32)(slot[w] ^ secret);
  }
  for (u32 i = 0; i < references; ++i) bytes += length_of(slot[reference_word(survey, i)]);
  return bytes;
}

// `null_bits` are those in a key's first word.
KF_KERNEL survey_table(KF_TABLE_PARAMETERS, KF_LAYOUT_PARAMETERS, SurveyOf survey, u32 references,
                       u64 null_bits) {
  u64 least_complement = 0;
  u64 greatest = 0;
  u64 bytes = 0;
  const Share share = share_of(span + hashed);
  KF_FOR_EACH(index, share) {
    const KF_GLOBAL u64* slot = slots + (u64)index * slot_words;
    if (slot[0] == 0) continue;
    bytes += text_bytes_of(slot, secret, strings, survey, references);
    u64 others = (slot[0] ^ secret) & null_bits;
    for (u32 w = 1; w < key_words; ++w) others |= slot[w] ^ secret;
    if (others != 0) continue;
    const u64 biased = slot[0] ^ secret ^ KF_SIGN_BIT;
    if (~biased > least_complement) least_complement = ~biased;
    if (biased > greatest) greatest = biased;
  }
  if (least_complement > kf_global_peek64(&survey->least_complement)) {
    kf_global_max64(&survey->least_complement, least_complement);
  }
  if (greatest > kf_global_peek64(&survey->greatest)) kf_global_max64(&survey->greatest, greatest);
  if (bytes != 0) kf_global_add64(&survey->text_bytes, bytes);
}

// Moves the groups of an old table to an empty one that has room for them. Keys and states may
// become wider, by words that are 0.
KF_KERNEL move_groups(KF_TABLE_PARAMETERS, KF_LAYOUT_PARAMETERS, const KF_GLOBAL u64* old_slots,
                      u32 old_count, u32 old_key_words, u32 old_slot_words) {
  const Table table = KF_TABLE;
  const Share share = share_of(old_count);
  KF_FOR_EACH(index, share) {
    const KF_GLOBAL u64* from = old_slots + (u64)index * old_slot_words;
    if (from[0] == 0) continue;
    Digest digest = {seed, 0, 0, 0};
    for (u32 n = 0; n < key_words; ++n) {
      digest_word(&digest, n, strings, n < old_key_words ? from[nth_word(n, strings)] ^ secret : 0,
                  true);
    }
    u32 slot = home_of(&table, digest);
    for (u32 probes = 0; probes < hashed; ++probes, slot = slot_after(&table, slot)) {
      KF_GLOBAL u64* to = slots + (u64)slot * slot_words;
      if (kf_global_cas64(to, 0, from[0]) != 0) continue;
      for (u32 w = 1; w < key_words; ++w) to[w] = w < old_key_words ? from[w] : secret;
      for (u32 w = old_key_words; w < old_slot_words; ++w)
        to[w - old_key_words + key_words] = from[w];
      break;
    }
  }
}

// Returns where the bytes now start.
KF_FUNCTION u64 copy_text(Bytes from, u32 length, KF_GLOBAL u8* text, u64* used) {
  for (u32 i = 0; i < length; ++i) text[*used + i] = from[i];
  return (*used += length) - length;
}

// Copies the text that the groups need to a new buffer, and leaves behind that of all other rows.
KF_KERNEL compact_text(KF_TABLE_PARAMETERS, KF_LAYOUT_PARAMETERS, SurveyOf survey, u32 references,
                       Bytes old_text, KF_GLOBAL u8* text, u64 first_byte) {
  const Share share = share_of(span + hashed);
  KF_FOR_EACH(index, share) {
    KF_GLOBAL u64* slot = slots + (u64)index * slot_words;
    if (slot[0] == 0) continue;
    const u64 bytes = text_bytes_of(slot, secret, strings, survey, references);
    u64 used = first_byte + (bytes == 0 ? 0 : kf_global_add64(&survey->text_copied, bytes));
    for (u32 w = 0; w < 2 * strings; w += 2) {
      const u64 length_word = slot[w + 1] ^ secret;
      if (!is_long(length_word)) continue;
      slot[w] = copy_text(old_text + (slot[w] ^ secret), (u32)length_word, text, &used) ^ secret;
    }
    for (u32 i = 0; i < references; ++i) {
      KF_GLOBAL u64* word = slot + reference_word(survey, i);
      if (*word == 0) continue;
      const u32 length = length_of(*word);
      *word = copy_text(old_text + offset_of(*word), length, text, &used) << 32 | length;
    }
  }
}
