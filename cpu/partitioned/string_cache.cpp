#include "cpu/partitioned/string_cache.hpp"

#include <algorithm>
#include <bit>
#include <functional>

#include "core/keys/fold.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::cpu {

using namespace core;

namespace {

using Hashes = ColumnReader::Hashes;
using string_cell::kWords;

/// Beyond this the hints and their strings leave the L2 cache.
constexpr std::size_t kMaxCachedStrings = 16384;
/// A string takes up to 112 bytes here, and all of them a sixteenth of a thread's memory.
constexpr std::size_t kSharePerString = std::size_t{112} * 16;
/// One row in twice as many needs a second try.
constexpr std::size_t kHintsPerString = 16;
/// Few strings touch few cache lines anyway.
constexpr std::size_t kLeastHints = 8192;
/// The places in which a string's hint may be.
constexpr std::size_t kTries = 4;
/// The first rows tend to hold most of the strings.
constexpr std::size_t kFirstRows = 192;
/// If more than one row in this many has a known string and no hint, the hash is too weak.
constexpr std::size_t kRowsPerLostHint = 16;

Word mix(Word a, Word b) { return fold_product(a ^ kHintFactors[0], b ^ kHintFactors[1]); }

Word hash_of_tiny(Word word) { return fold_product(word, kHintFactors[1]); }

/// For a tiny string, the same as that.
Word hash_of_short(const Word* cell) {
  return fold_product(cell[0] ^ cell[1], kHintFactors[1] ^ cell[1] << 8);
}

Word hash_of_long(const Word* cell, Hashes hashes) {
  if (hashes == Hashes::compute) return stir(cell[1]);
  const auto* text = load<const char*>(cell);
  const std::size_t length = cell[1] & string_cell::kMaxLength;
  const auto word_at = [=](std::size_t at) { return load<Word>(text + at); };
  return mix(word_at(0) + length,
             word_at(length - sizeof(Word)) ^ std::rotl(word_at(length / 2 - 4), 29));
}

template <typename Hint>
struct Search {
  const Word* cells;
  Word* codes;
  const Word* known;
  const Hint* hints;
  Word hint_mask;
  Lookahead* lookahead;
};

/// Finds the cells `row_at(0)` to `row_at(count - 1)`, which are of one kind and `kWidth` words.
/// Lists those that it does not find in `missed`.
template <std::size_t kWidth = kWords, typename Hint, typename RowAt, typename Hash, typename Equal>
[[gnu::noinline, gnu::flatten]] void find_alike(Search<Hint> search, std::size_t count,
                                                RowAt row_at, Hash hash, Equal equal,
                                                RowCollector& missed) {
  const auto is_at = [=](std::size_t i, std::size_t attempt) {
    const Word* cell = search.cells + kWidth * i;
    const Word code = search.hints[(hash(cell) & search.hint_mask) ^ attempt];
    const bool is_equal = equal(cell, search.known + kWidth * code);
    search.codes[i] = code;
    return is_equal;
  };
  PerRow<RowIndex> storage;
  RowCollector again(storage.data());
  for_each_in_steps(search.lookahead, count, [&](std::size_t k) {
    if (!is_at(row_at(k), 0)) [[unlikely]] {
      again.add_if(true, row_at(k));
    }
  });
  for (const RowIndex i : again.rows()) {
    std::size_t attempt = 1;
    while (attempt < kTries && !is_at(i, attempt)) ++attempt;
    missed.add_if(attempt == kTries, i);
  }
}

}  // namespace

StringCache::StringCache(const Context& context, StringDictionary& dictionary, Lookahead& lookahead)
    : context_(context),
      dictionary_(dictionary),
      lookahead_(lookahead),
      most_strings_(std::min(kMaxCachedStrings,
                             context.share() / kSharePerString / context.plan().keys().strings)) {}

bool StringCache::look_up(const ColumnReader& reader, std::size_t rows, Word* codes) {
  if (is_outgrown_) return false;
  string_cell::Cells storage;
  PerRow<RowIndex> listed;
  if (PerRow<Word> words;
      context_.tuning().use_tiny_strings && tiny_words_ && reader.tiny_strings(words.data())) {
    context_.count(Event::tiny_string_vector, rows);
    const RowList missed = find_tiny(words.data(), rows, codes, listed.data());
    for (const RowIndex i : missed) string_cell::write_tiny(&storage[i * kWords], words[i]);
    return missed.empty() ||
           ask_dictionary({{storage.data(), kWords}, kWords, rows, false}, missed, codes);
  }

  const bool any_long = reader.strings(storage.data(), kWords, hashes_) > 0;
  const KeyVector cells{{storage.data(), kWords}, kWords, rows, any_long};
  if (known_ == 0 && !ask_dictionary(cells, all_rows(std::min(rows, kFirstRows)), codes)) {
    return false;
  }
  const RowList missed = find(cells, codes, listed.data());
  if (missed.empty()) return true;

  const std::size_t known = known_;
  if (!ask_dictionary(cells, missed, codes)) return false;
  const std::size_t lost =
      std::ranges::count_if(missed, [&](RowIndex i) { return codes[i] < known; });
  if (lost * kRowsPerLostHint > rows && hashes_ == Hashes::skip) {
    hashes_ = Hashes::compute;
    add_hints(0);
  }
  return true;
}

RowList StringCache::find(const KeyVector& cells, Word* codes, RowIndex* storage) const {
  RowCollector missed(storage);
  const Search<Hint> search{cells.words.data, codes,      cells_.data(),
                            hints_.data(),    hint_mask_, &lookahead_};
  const auto find_short = [&](std::size_t count, auto row_at) {
    find_alike(
        search, count, row_at, [](const Word* cell) { return hash_of_short(cell); },
        [](const Word* a, const Word* b) { return ((a[0] ^ b[0]) | (a[1] ^ b[1])) == 0; }, missed);
  };
  if (!cells.long_strings) {
    find_short(cells.rows, std::identity());
    return missed.rows();
  }

  // Each kind has a loop of its own, since a branch between them would often be missed.
  RowMask is_long;
  is_long.assign(cells.rows, [&](std::size_t i) { return string_cell::is_long(cells.words[i]); });
  const RowMask is_short = ~is_long;
  PerRow<RowIndex> listed;
  const auto listed_row = [rows = listed.data()](std::size_t k) { return rows[k]; };
  const auto list = [&](const RowMask& mask) {
    return list_rows(&mask, cells.rows, listed).size();
  };
  find_short(list(is_short), listed_row);
  find_alike(
      search, list(is_long), listed_row,
      [hashes = hashes_](const Word* cell) { return hash_of_long(cell, hashes); },
      [](const Word* a, const Word* b) { return string_cell::is_same_text(a, b); }, missed);
  return missed.rows();
}

RowList StringCache::find_tiny(const Word* words, std::size_t rows, Word* codes,
                               RowIndex* storage) const {
  RowCollector missed(storage);
  find_alike<1>(
      Search<Hint>{words, codes, tiny_words_.data(), hints_.data(), hint_mask_, &lookahead_}, rows,
      std::identity(), [](const Word* word) { return hash_of_tiny(*word); },
      [](const Word* a, const Word* b) { return *a == *b; }, missed);
  return missed.rows();
}

bool StringCache::ask_dictionary(const KeyVector& cells, RowList rows, Word* codes) {
  string_cell::Cells picked;
  copy_items(cells.words, kWords, rows, picked.data(), kWords);
  if (cells.long_strings && hashes_ == Hashes::skip) {
    string_cell::add_hashes(picked.data(), kWords, all_rows(rows.size()));
  }
  PerRow<Word> found;
  const KeyVector asked{{picked.data(), kWords}, kWords, rows.size(), cells.long_strings};
  is_outgrown_ = !dictionary_.add(asked, found.data()) || !catch_up();
  if (is_outgrown_) {
    cells_ = {};
    tiny_words_ = {};
    hints_ = {};
    return false;
  }
  for (std::size_t k = 0; k < rows.size(); ++k) codes[rows[k]] = found[k];
  return true;
}

bool StringCache::catch_up() {
  const std::size_t size = dictionary_.size();
  if (size > most_strings_) return false;
  if (size == known_) return true;
  cells_.grow(context_.budget(), std::bit_ceil(size) * kWords);
  dictionary_.copy_cells(known_, size - known_, &cells_[known_ * kWords]);
  std::size_t first = std::exchange(known_, size);
  add_tiny_words(first);
  if (const std::size_t hints = std::max(std::bit_ceil(size * kHintsPerString), kLeastHints);
      hints > hint_mask_ + 1) {
    hints_ = {};
    hints_ = {context_.budget(), hints};
    hint_mask_ = hints - 1;
    first = 0;
  }
  add_hints(first);
  return true;
}

void StringCache::add_tiny_words(std::size_t first) {
  if (first > 0 && !tiny_words_) return;
  tiny_words_.grow(context_.budget(), cells_.capacity() / kWords);
  for (std::size_t code = first; code < known_; ++code) {
    if (string_cell::length(&cells_[code * kWords]) > string_cell::kMaxTiny) {
      tiny_words_ = {};
      return;
    }
    tiny_words_[code] = cells_[code * kWords] | cells_[code * kWords + 1];
  }
}

// An unused hint names code 0, so that string needs none. It may take a second try.
void StringCache::add_hints(std::size_t first) {
  if (first == 0) std::fill_n(hints_.data(), hint_mask_ + 1, 0);
  for (std::size_t code = std::max<std::size_t>(first, 1); code < known_; ++code) {
    const Word* cell = &cells_[code * kWords];
    const Word place =
        (string_cell::is_long(cell) ? hash_of_long(cell, hashes_) : hash_of_short(cell)) &
        hint_mask_;
    for (std::size_t other = 0; other < kTries; ++other) {
      if (hints_[place ^ other] != 0) continue;
      hints_[place ^ other] = static_cast<Hint>(code);
      break;
    }
  }
}

}  // namespace keyfold::cpu
