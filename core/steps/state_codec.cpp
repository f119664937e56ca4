#include "core/steps/state_codec.hpp"

#include <algorithm>

#include "core/fail.hpp"
#include "core/keys/string_cell.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace keyfold::core {
namespace {

using Source = StateColumn::Source;

void gather_part(const StateColumn& part, const GroupVector& groups, Word* out) {
  const auto& [hot, cold] = groups.states;
  for (std::size_t i = 0; i < groups.size(); ++i) {
    if (part.source == Source::hot_word) {
      out[i] = hot[i][part.offset];
    } else {
      const Word word = cold.data == nullptr ? 0 : cold[i][part.offset];
      out[i] = part.source == Source::count ? hot[i][StateLayout::kRowCount] - word : word;
    }
  }
}

using string_cell::Cells;

/// The cells of a string or of a list.
Words cells_of(const StateColumn& part, const GroupVector& groups, const ListCells& values) {
  static constexpr Word kNull[string_cell::kWords] = {};
  if (part.source == Source::string) return groups.states.hot.field(part.offset);
  return values.cells.data != nullptr && values.column == part.offset ? values.cells
                                                                      : Words{kNull, 0};
}

/// A row that only carries a list's values has null here.
Words block_cells(const StateColumn& part, const GroupVector& groups, Cells& storage) {
  storage.fill(0);
  for (std::size_t i = 0; i < groups.size(); ++i) {
    const Word* state = groups.states.hot[i];
    if (state[StateLayout::kRowCount] == 0) continue;
    string_cell::write(
        &storage[i * string_cell::kWords],
        {reinterpret_cast<const char*>(state + part.offset), part.words * sizeof(Word)});
  }
  return {storage.data(), string_cell::kWords};
}

/// The checksum of each row of a vector. It is part of the format, and sees values, not layouts.
class RowChecksums {
 public:
  /// The other columns follow in order.
  RowChecksums(const Plan& plan, const KeyVector& keys) : rows_(keys.rows) {
    const std::string& signature = plan.state_schema().signature;
    std::fill_n(sums_.data(), rows_, XXH3_64bits(signature.data(), signature.size()));
    for (const KeyField& field : plan.keys().fields) add_key(field, keys);
  }

  void add_words(const Word* words) {
    for (std::size_t i = 0; i < rows_; ++i) add(i, words[i]);
  }

  void add_strings(Words cells) {
    for (std::size_t i = 0; i < rows_; ++i) {
      const std::string_view text = string_cell::text(cells[i]);
      add(i, string_cell::is_null(cells[i]) ? 0 : XXH3_64bits(text.data(), text.size()));
    }
  }

  const Word* data() const { return sums_.data(); }

 private:
  /// One to one in the sum and in the word, so that a change of one word always shows.
  void add(std::size_t row, Word word) {
    sums_[row] = std::rotl((sums_[row] ^ word) * 0x9E37'79B9'7F4A'7C15, 29);
  }

  void add_key(const KeyField& field, const KeyVector& keys) {
    if (field.is_string) return add_strings(keys.cells_of(field));
    if (field.type.kind == Kind::null) return;
    const bool has_null_bit = field.null_bit < keys.width * kWordBits;
    for (std::size_t i = 0; i < rows_; ++i) {
      const auto* key = reinterpret_cast<const std::byte*>(keys.words[i]);
      add(i, has_null_bit && bit_at(key, field.null_bit) ? 0 : 1);
      for (std::size_t at = 0; at < field.width; at += sizeof(Word)) {
        Word word = 0;
        std::memcpy(&word, key + field.offset + at, std::min(sizeof(Word), field.width - at));
        add(i, word);
      }
    }
  }

  std::size_t rows_;
  PerRow<Word> sums_;
};

}  // namespace

std::size_t binary_bytes(const StateColumn& part, const GroupVector& groups,
                         const ListCells& values) {
  if (!part.is_binary()) return 0;
  std::size_t bytes = 0;
  for (std::size_t i = 0; i < groups.size(); ++i) {
    if (part.source != Source::block) {
      bytes += string_cell::length(cells_of(part, groups, values)[i]);
    } else if (groups.states.hot[i][StateLayout::kRowCount] != 0) {
      bytes += part.words * sizeof(Word);
    }
  }
  return bytes;
}

void append_states(const Plan& plan, const GroupVector& groups, const ListCells& values,
                   std::span<ColumnBuilder> columns) {
  auto column = columns.begin();
  const auto append_words = [&](const Word* words) {
    column++->append_fixed(reinterpret_cast<const std::byte*>(words), sizeof(Word), groups.size(),
                           nullptr);
  };
  RowChecksums checksums(plan, groups.keys);
  PerRow<Word> words;
  for (const StateColumn& part : plan.state_schema().parts) {
    if (part.is_binary()) {
      Cells storage;
      const Words cells = part.source == Source::block ? block_cells(part, groups, storage)
                                                       : cells_of(part, groups, values);
      column++->append_strings(cells, groups.size());
      checksums.add_strings(cells);
    } else {
      gather_part(part, groups, words.data());
      append_words(words.data());
      checksums.add_words(words.data());
    }
  }
  append_words(checksums.data());
}

StateReader::StateReader(const Context& context)
    : plan_(context.workspace().plan()),
      stride_(plan_.states().hot_words() + plan_.states().cold_words()),
      keys_(context),
      states_(context.budget(), context.tuning().vector_rows * stride_, Fill::zeros) {}

const Word* StateReader::read_words(const RowRange& range, std::size_t column) {
  reader_.seek(range, column);
  if (reader_.valid() != nullptr) {
    fail(ErrorCode::invalid_argument, "the partial states are damaged: column '{}' has a null",
         plan_.input().fields()[column].name);
  }
  return reader_.integers(scratch_.data());
}

void StateReader::read_binary(const StateColumn& part, const RowRange& range, std::size_t column,
                              Word* cells) {
  reader_.seek(range, column);
  reader_.strings(cells, string_cell::kWords, ColumnReader::Hashes::skip);
  const Words source{cells, string_cell::kWords};
  if (part.source == Source::list) return;
  if (part.source == Source::string) {
    return copy_items(source, string_cell::kWords, range.rows, &states_[part.offset], stride_);
  }
  for (std::size_t i = 0; i < range.rows; ++i) {
    Word* block = &states_[i * stride_ + part.offset];
    const std::string_view bytes = string_cell::text(source[i]);
    if (string_cell::is_null(source[i])) {
      std::fill_n(block, part.words, 0);
    } else if (bytes.size() == part.words * sizeof(Word)) {
      std::memcpy(block, bytes.data(), bytes.size());
    } else {
      fail(ErrorCode::invalid_argument,
           "column '{}' has a state of {} bytes, not {}: it is damaged, or was made by another "
           "query",
           plan_.input().fields()[column].name, bytes.size(), part.words * sizeof(Word));
    }
  }
}

GroupVector StateReader::read(const RowRange& range) {
  const std::size_t hot_words = plan_.states().hot_words();
  std::size_t column = plan_.keys().fields.size();
  const KeyVector keys = keys_.encode(range);
  RowChecksums expected(plan_, keys);
  Word any_cold = 0;
  for (const StateColumn& part : plan_.state_schema().parts) {
    if (part.is_binary()) {
      Cells cells;
      read_binary(part, range, column++, cells.data());
      expected.add_strings({cells.data(), string_cell::kWords});
      continue;
    }
    const Source source = part.source;
    const std::size_t offset = part.offset;
    const Word* words = read_words(range, column++);
    expected.add_words(words);
    for (std::size_t i = 0; i < range.rows; ++i) {
      Word* state = &states_[i * stride_];
      if (source == Source::hot_word) {
        state[offset] = words[i];
      } else {
        any_cold |= state[hot_words + offset] =
            source == Source::count ? state[StateLayout::kRowCount] - words[i] : words[i];
      }
    }
  }
  const Words hot{states_.data(), stride_};
  const GroupVector groups{keys, {hot, any_cold != 0 ? hot.field(hot_words) : Words{}}};

  const Word* stored = read_words(range, column);
  if (!std::equal(stored, stored + range.rows, expected.data())) {
    fail(ErrorCode::invalid_argument,
         "a row of the partial states fails its checksum: it is damaged, or was made by another "
         "query or from other types than those of input_schema");
  }
  return groups;
}

}  // namespace keyfold::core
