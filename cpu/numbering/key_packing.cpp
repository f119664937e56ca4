#include "cpu/numbering/key_packing.hpp"

#include <algorithm>
#include <bit>
#include <bitset>
#include <span>
#include <utility>

#include "core/grouping/key_estimate.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

using PackedField = KeyPacking::Field;

/// A key that drifts may go a thousand times as far as it did in the sample, and is dealt this many
/// times as many of the spare bits.
constexpr unsigned kDriftBits = 10;
constexpr unsigned kDriftShare = 4;
/// A wider field leaves no room for another.
constexpr unsigned kWidestField = 56;

/// The vectors of a sample, spread evenly over a batch.
constexpr std::size_t kSampleVectors = 8;
/// A key with more strings than this would soon fill its dictionary.
constexpr std::size_t kMostStrings = 12000;

/// What a sample showed of one key's numbers.
struct Sample : simd::Range {
  bool drifts = false;  ///< As sorted keys do, which will go far beyond the sample.
};

std::optional<Sample> sample_key(const Context& context, const InputBatch& batch,
                                 NumberReader& numbers, std::size_t key) {
  if (!KeyNumbering::has_numbers(context.keys().fields[key])) return {};
  const std::size_t step = ceil_div(batch.rows(), kSampleVectors);
  std::optional<Sample> all;
  Int128 widest = 0;
  std::size_t sampled = 0;
  const bool is_string = context.keys().fields[key].is_string;
  std::bitset<kMostStrings> codes;
  for (std::size_t first = 0; first < batch.rows(); first += step) {
    const std::size_t rows = std::min({step, context.tuning().vector_rows, batch.rows() - first});
    const Word* values = numbers.read(key, {&batch, first, rows}, all ? all->min : 0).values;
    if (values == nullptr) return {};
    const simd::Range range = numbers.numbering()->range_of(key, values, rows);
    if (!all) all = {range};
    all = {{std::min(all->min, range.min), std::max(all->max, range.max)}};
    widest = std::max(widest, Int128{range.max} - range.min);
    sampled += rows;
    for (std::size_t i = 0; i < rows && is_string; ++i) codes.set(values[i] % kMostStrings);
  }
  if (!all) return {};
  if (is_string && !numbers.knows_all_strings(key) &&
      (std::cmp_greater_equal(all->max, kMostStrings) ||
       estimate_keys(codes.count(), sampled) > kMostStrings)) {
    return {};
  }
  all->drifts = Int128{all->max} - all->min > 2 * widest;
  return all;
}

Word span_of(const Sample& sample) {
  return static_cast<Word>(sample.max) - static_cast<Word>(sample.min);
}

/// With one bit more than its type, any value fits.
unsigned most_bits(const PackedField& field) {
  return std::min<unsigned>(std::popcount(field.mask) + 1, kWidestField);
}

/// Gives each field the first word with room for it, the widest first. Returns each word's room.
std::vector<unsigned> place(std::vector<PackedField>& fields) {
  std::ranges::stable_sort(fields, std::greater(), &PackedField::bits);
  std::vector<unsigned> room;
  for (PackedField& field : fields) {
    auto word = std::ranges::find_if(room, [&](unsigned left) { return left >= field.bits; });
    if (word == room.end()) word = room.insert(word, kWordBits);
    field.word = static_cast<std::size_t>(word - room.begin());
    *word -= field.bits;
  }
  return room;
}

/// Centres the sample among the values that fit. Most keys are never negative.
Word base_for(const PackedField& field, const Sample& sample) {
  const Word below = (field.ones() - 1 - span_of(sample)) / 2;
  const auto min = static_cast<Word>(sample.min);
  return sample.min >= 0 && min < below ? 0 : min - below;
}

}  // namespace

KeyPacking::KeyPacking(const Context& plain, const InputBatch& batch, NumberReader& numbers)
    : numbering_(numbers.numbering()) {
  std::vector<std::optional<Sample>> samples;
  std::vector<KeyField> narrow;
  for (std::size_t key = 0; key < plain.keys().fields.size(); ++key) {
    const KeyField& source = plain.keys().fields[key];
    const std::optional<Sample>& sample =
        samples.emplace_back(sample_key(plain, batch, numbers, key));
    if (!sample || source.width == 0 || span_of(*sample) >> (kWidestField - kDriftBits) != 0) {
      kept_.push_back(key);
      narrow.push_back(source);
      continue;
    }
    Field& field = fields_.emplace_back(Field{.key = key});
    field.mask = ~Word{0} >> (kWordBits - 8 * std::min(source.width, sizeof(Word)));
    // A quarter more than the sample, and null.
    const Word codes = span_of(*sample) + span_of(*sample) / 4 + 2;
    field.bits = std::min<unsigned>(std::bit_width(codes) + (sample->drifts ? kDriftBits : 0),
                                    most_bits(field));
  }

  std::vector<unsigned> room = place(fields_);
  for (unsigned round = 0; round < kWordBits * kDriftShare; ++round) {
    for (Field& field : fields_) {
      const bool is_dealt = samples[field.key]->drifts || round % kDriftShare == 0;
      if (!is_dealt || room[field.word] == 0 || field.bits == most_bits(field)) continue;
      ++field.bits;
      --room[field.word];
    }
  }
  for (Field& field : fields_) {
    field.shift = std::exchange(room[field.word], room[field.word] + field.bits);
    field.base = base_for(field, *samples[field.key]);
  }
  narrow.resize(narrow.size() + room.size(), {.type = Type::from_format("L")});
  layout_ = KeyLayout(std::move(narrow));
}

}  // namespace keyfold::cpu
