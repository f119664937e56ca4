#include "core/keys/key_packer.hpp"

#include <algorithm>

#include "core/simd.hpp"

namespace keyfold::core {

KeyPacker::KeyPacker(const Context& packed, const KeyPacking& packing)
    : packing_(packing),
      encoder_(packed),
      words_(packed.budget(), packing.words() * packed.tuning().vector_rows) {}

void KeyPacker::start(std::size_t rows) {
  rows_ = rows;
  std::fill_n(words_.data(), packing_.words() * rows, 0);
  encoder_.start(rows);
}

bool KeyPacker::put(const KeyPacking::Field& field, const Word* values, const RowMask* valid) {
  Word* words = &words_[field.word * rows_];
  const Word bits = simd::pack_bits(values, rows_, {field.base, field.mask, field.shift}, words);
  for_each_not_in(valid, rows_, [=, others = ~(field.ones() << field.shift)](std::size_t i) {
    words[i] &= others;
  });
  return bits <= field.ones();
}

KeyVector KeyPacker::finish() {
  if (packing_.layout().fields.size() == 1) return {{words_.data(), 1}, 1, rows_, false};
  for (std::size_t w = 0; w < packing_.words(); ++w) {
    encoder_.put_integers(packing_.word(w), &words_[w * rows_], nullptr);
  }
  return encoder_.finish();
}

KeyVector unpack(const KeyPacking& packing, const KeyVector& packed, const KeyLayout& whole,
                 KeyEncoder& encoder) {
  const std::size_t rows = packed.rows;
  encoder.start(rows);
  for (std::size_t i = 0; i < packing.kept().size(); ++i) {
    encoder.put_from(whole.fields[packing.kept()[i]], packed, packing.layout().fields[i]);
  }
  PerRow<Word> words;
  PerRow<Word> values;
  for (std::size_t w = 0; w < packing.words(); ++w) {
    for (std::size_t i = 0; i < rows; ++i)
      words[i] = load<Word>(packed.bytes_of(packing.word(w), i));
    for (const KeyPacking::Field& field : packing.fields()) {
      if (field.word != w) continue;
      const bool has_nulls = simd::unpack_bits(
          words.data(), rows, {field.base, field.ones(), field.shift}, values.data());
      if (const StringDictionary* dictionary = packing.dictionary(field)) {
        dictionary->decode(values.data(), whole.fields[field.key], encoder);
        continue;
      }
      RowMask valid;
      if (has_nulls) valid.assign(rows, [&](std::size_t i) { return values[i] != field.base - 1; });
      encoder.put_integers(whole.fields[field.key], values.data(), has_nulls ? &valid : nullptr);
    }
  }
  return encoder.finish();
}

}  // namespace keyfold::core
