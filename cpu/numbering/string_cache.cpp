#include "cpu/numbering/string_cache.hpp"

#include <algorithm>
#include <bit>

#include "core/keys/fold.hpp"
#include "core/keys/string_cell.hpp"
#include "core/simd.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

using Hashes = ColumnReader::Hashes;
using string_cell::kWords;

/// A string takes up to 256 bytes here, and all of them an eighth of a thread's memory.
constexpr std::size_t kSharePerString = std::size_t{256} * 8;
/// The first rows tend to hold most of the strings.
constexpr std::size_t kFirstRows = 192;
/// If more than one row in this many has a known string and no hint, the hash is too weak.
constexpr std::size_t kRowsPerLostHint = 16;

/// Gives each long string the hash of its first, middle and last word, in place of any other.
void hash_sampled_bytes(Word* cells, std::size_t rows) {
  PerRow<RowIndex> storage;
  RowCollector long_ones(storage.data());
  for (std::size_t i = 0; i < rows; ++i)
    long_ones.add_if(string_cell::is_long(cells + i * kWords), i);
  for (const RowIndex i : long_ones.rows()) {
    Word* cell = cells + i * kWords;
    const std::size_t length = cell[1] & string_cell::kMaxLength;
    const auto word_at = [text = load<const char*>(cell)](std::size_t at) {
      return load<Word>(text + at);
    };
    const Word rest = word_at(length - sizeof(Word)) ^ std::rotl(word_at(length / 2 - 4), 29);
    string_cell::set_hash(cell, fold_product(word_at(0) ^ kHintFactors[0], rest ^ kHintFactors[1]));
  }
}

}  // namespace

StringCache::StringCache(const Context& context, StringDictionary& dictionary, Lookahead& lookahead)
    : context_(context),
      dictionary_(dictionary),
      lookahead_(lookahead),
      most_strings_(std::min(HintTable::kMaxKeys,
                             context.share() / kSharePerString / context.keys().strings)),
      cells_{{context.budget(), dictionary.layout()}, kWords},
      tiny_{{context.budget(), dictionary.layout()}, 1} {}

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

  cells.long_strings =
      reader.strings(storage.data(), kWords, samples_bytes_ ? Hashes::skip : Hashes::compute) > 0;
  if (cells.long_strings && samples_bytes_) hash_sampled_bytes(storage.data(), rows);
  if (known_ == 0 && !ask_dictionary(cells, all_rows(std::min(rows, kFirstRows)), codes))
    return false;
  const RowList missed = find(cells_, cells, codes, listed.data());
  if (missed.empty()) return true;

  const std::size_t known = known_;
  if (!ask_dictionary(cells, missed, codes)) return false;
  const std::size_t lost =
      std::ranges::count_if(missed, [&](RowIndex i) { return codes[i] < known; });
  if (lost * kRowsPerLostHint > rows && std::exchange(samples_bytes_, false)) {
    dictionary_.copy_cells(0, known_, cells_.words.data());
    cells_.hints.clear();
  }
  return true;
}

RowList StringCache::find(Strings& strings, const KeyVector& keys, Word* codes, RowIndex* storage) {
  const KeyVector stored{
      {strings.words.data(), strings.width}, strings.width, known_, has_long_strings_};
  PerRow<GroupId> ids;
  const RowList missed = strings.hints.find(keys, stored, ids.data(), storage, &lookahead_);
  simd::widen_integers(reinterpret_cast<const std::byte*>(ids.data()), sizeof(GroupId), false,
                       keys.rows, codes);
  return missed;
}

bool StringCache::ask_dictionary(const KeyVector& cells, RowList rows, Word* codes) {
  string_cell::Cells picked;
  copy_items(cells.words, kWords, rows, picked.data(), kWords);
  if (cells.long_strings && samples_bytes_) {
    string_cell::add_hashes(picked.data(), kWords, all_rows(rows.size()));
  }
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
    Word* cell = &cells_.words[known_ * kWords];
    has_long_strings_ |= string_cell::is_long(cell);
    if (samples_bytes_) hash_sampled_bytes(cell, 1);
    if (string_cell::length(cell) > string_cell::kMaxTiny) tiny_.words = {};
    if (tiny_.words) tiny_.words[known_] = cell[0] | cell[1];
  }
  return true;
}

}  // namespace keyfold::cpu
