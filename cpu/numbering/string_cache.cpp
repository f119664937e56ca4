#include "cpu/numbering/string_cache.hpp"

#include <algorithm>
#include <bit>

#include "core/keys/string_cell.hpp"
#include "core/simd.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

using Hashes = ColumnReader::Hashes;
using string_cell::kWords;

/// A string takes up to 512 bytes here, and all of them an eighth of a thread's memory.
constexpr std::size_t kSharePerString = std::size_t{512} * 8;
/// The first rows tend to hold most of the strings.
constexpr std::size_t kFirstRows = 192;
/// The length in the slot of null, which no string has.
constexpr std::uint32_t kNullLength = ~std::uint32_t{0};

}  // namespace

StringCache::StringCache(const Context& context, StringDictionary& dictionary, Lookahead& lookahead)
    : context_(context),
      dictionary_(dictionary),
      lookahead_(lookahead),
      most_strings_(std::min(HintTable::kMaxKeys,
                             context.share() / kSharePerString / context.keys().strings)),
      cells_{{context.budget(), dictionary.layout()}, kWords},
      tiny_{{context.budget(), dictionary.layout()}, 1},
      hashes_{{context.budget(), dictionary.layout()}, 1} {}

bool StringCache::look_up(const ColumnReader& reader, std::size_t rows, Word* codes) {
  if (is_outgrown_) return false;
  string_cell::Cells storage;
  KeyVector cells{{storage.data(), kWords}, kWords, rows};
  PerRow<RowIndex> listed;
  if (PerRow<Word> words;
      context_.tuning().use_tiny_strings && tiny_.words && reader.tiny_strings(words.data())) {
    context_.count(Event::tiny_string_vector, rows);
    const RowList missed = find(tiny_, {{words.data(), 1}, 1, rows}, codes, listed.data());
    for (const RowIndex i : missed) string_cell::write_tiny(&storage[i * kWords], words[i]);
    return missed.empty() || ask_dictionary(cells, missed, codes);
  }

  const bool has_slots = longest_ > string_cell::kMaxShort && longest_ <= PaddedTexts::kMaxBytes;
  if (PaddedTexts texts; context_.tuning().use_padded_texts && has_slots &&
                         reader.padded_texts(texts) &&
                         texts.longest <= TextSlots::width_for(longest_) &&
                         (reader.valid() == nullptr || null_code_ != StringDictionary::kAbsent)) {
    context_.count(Event::padded_text_vector, rows);
    const RowList missed = find_padded(texts, reader.valid(), codes, listed.data());
    for (const RowIndex i : missed) {
      string_cell::write(&storage[i * kWords], {texts.starts[i], texts.lengths[i]});
    }
    cells.long_strings = true;
    return missed.empty() || ask_dictionary(cells, missed, codes);
  }

  cells.long_strings = reader.strings(storage.data(), kWords, Hashes::compute) > 0;
  if (known_ == 0 && !ask_dictionary(cells, all_rows(std::min(rows, kFirstRows)), codes))
    return false;
  const RowList missed = find(cells_, cells, codes, listed.data());
  return missed.empty() || ask_dictionary(cells, missed, codes);
}

RowList StringCache::find_padded(PaddedTexts& texts, const RowMask* valid, Word* codes,
                                 RowIndex* storage) {
  fill_slots();
  // Null rows are given a string that will be found, so that no branch asks about them.
  const std::size_t any = null_code_ == 0 ? 1 : 0;
  texts.longest = std::max<std::size_t>(texts.longest, valid != nullptr ? slot_lengths_[any] : 0);
  for_each_not_in(
      valid, texts.rows,
      [&texts, start = &slots_[any * slot_width_], length = slot_lengths_[any]](std::size_t i) {
        texts.starts[i] = start;
        texts.lengths[i] = length;
      });
  PerRow<Word> hashes;
  hash_texts(texts, hashes.data(), &lookahead_);
  PerRow<GroupId> ids;
  hashes_.hints.find({{hashes.data(), 1}, 1, texts.rows}, {{hashes_.words.data(), 1}, 1, known_},
                     ids.data(), storage, &lookahead_);
  const RowList others = find_other_texts(texts, {slots_.data(), slot_lengths_.data(), slot_width_},
                                          ids.data(), storage, &lookahead_);
  simd::widen_integers(reinterpret_cast<const std::byte*>(ids.data()), sizeof(GroupId), false,
                       texts.rows, codes);
  for_each_not_in(valid, texts.rows,
                  [codes, null = null_code_](std::size_t i) { codes[i] = null; });
  RowCollector missed(storage);
  for (const RowIndex i : others) missed.add_if(valid == nullptr || valid->test(i), i);
  return missed.rows();
}

void StringCache::fill_slots() {
  if (const std::size_t width = TextSlots::width_for(longest_); width != slot_width_) {
    slots_ = {};
    slot_width_ = width;
    slots_filled_ = 0;
  }
  MemoryBudget& budget = context_.budget();
  slots_.grow(budget, std::bit_ceil(known_) * slot_width_ + PaddedTexts::kMaxBytes);
  slot_lengths_.grow(budget, std::bit_ceil(known_));
  hashes_.words.grow(budget, std::bit_ceil(known_));
  while (slots_filled_ < known_) {
    const std::size_t first = slots_filled_;
    PaddedTexts texts;
    texts.rows = std::min(known_ - first, kMaxVectorRows);
    texts.longest = longest_;
    for (std::size_t i = 0; i < texts.rows; ++i, ++slots_filled_) {
      const std::string_view text = string_cell::text(&cells_.words[slots_filled_ * kWords]);
      char* slot = &slots_[slots_filled_ * slot_width_];
      std::ranges::copy(text, slot);
      texts.starts[i] = slot;
      texts.lengths[i] = static_cast<std::uint32_t>(text.size());
      slot_lengths_[slots_filled_] = slots_filled_ == null_code_ ? kNullLength : texts.lengths[i];
    }
    hash_texts(texts, &hashes_.words[first], nullptr);
    // The hint of the empty string must not lead to null.
    if (null_code_ >= first && null_code_ < slots_filled_) hashes_.words[null_code_] = kNullLength;
  }
}

RowList StringCache::find(Strings& strings, const KeyVector& keys, Word* codes, RowIndex* storage) {
  const KeyVector stored{{strings.words.data(), strings.width},
                         strings.width,
                         known_,
                         longest_ > string_cell::kMaxShort};
  PerRow<GroupId> ids;
  const RowList missed = strings.hints.find(keys, stored, ids.data(), storage, &lookahead_);
  simd::widen_integers(reinterpret_cast<const std::byte*>(ids.data()), sizeof(GroupId), false,
                       keys.rows, codes);
  return missed;
}

bool StringCache::ask_dictionary(const KeyVector& cells, RowList rows, Word* codes) {
  string_cell::Cells picked;
  copy_items(cells.words, kWords, rows, picked.data(), kWords);
  if (cells.long_strings) string_cell::add_hashes(picked.data(), kWords, all_rows(rows.size()));
  PerRow<Word> found;
  const KeyVector asked{{picked.data(), kWords}, kWords, rows.size(), cells.long_strings};
  is_outgrown_ = !dictionary_.add(asked, found.data()) || !catch_up();
  if (is_outgrown_) return false;
  for (std::size_t k = 0; k < rows.size(); ++k) codes[rows[k]] = found[k];
  return true;
}

bool StringCache::catch_up() {
  const std::size_t size = dictionary_.size();
  if (size > most_strings_) return false;
  cells_.words.grow(context_.budget(), std::bit_ceil(size) * kWords);
  if (known_ == 0 || tiny_.words) tiny_.words.grow(context_.budget(), std::bit_ceil(size));
  dictionary_.copy_cells(known_, size - known_, &cells_.words[known_ * kWords]);
  for (; known_ < size; ++known_) {
    const Word* cell = &cells_.words[known_ * kWords];
    if (string_cell::is_null(cell)) null_code_ = known_;
    longest_ = std::max(longest_, string_cell::length(cell));
    if (longest_ > string_cell::kMaxTiny) tiny_.words = {};
    if (tiny_.words) tiny_.words[known_] = cell[0] | cell[1];
  }
  return true;
}

}  // namespace keyfold::cpu
