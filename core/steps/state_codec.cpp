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
    if (field.is_string) return add_strings(keys.words.field(field.offset / sizeof(Word)));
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

void append_states(const Plan& plan, const GroupVector& groups, std::span<ColumnBuilder> columns) {
  auto column = columns.begin();
  const auto append_words = [&](const Word* words) {
    column++->append_fixed(reinterpret_cast<const std::byte*>(words), sizeof(Word), groups.size(),
                           nullptr);
  };
  RowChecksums checksums(plan, groups.keys);
  PerRow<Word> words;
  for (const StateColumn& part : plan.state_schema().parts) {
    if (part.source == Source::string) {
      column++->append_strings(groups.states.hot.field(part.offset), groups.size());
      checksums.add_strings(groups.states.hot.field(part.offset));
    } else {
      gather_part(part, groups, words.data());
      append_words(words.data());
      checksums.add_words(words.data());
    }
  }
  append_words(checksums.data());
}

StateReader::StateReader(const Context& context)
    : plan_(context.plan()),
      stride_(plan_.states().hot_words() + plan_.states().cold_words()),
      keys_(context),
      states_(context.budget(), context.tuning().vector_rows * stride_) {}

const Word* StateReader::read_words(const RowRange& range, std::size_t column) {
  reader_.seek(range, column);
  if (reader_.valid() != nullptr) {
    fail(ErrorCode::invalid_argument, "the partial states are damaged: column '{}' has a null",
         plan_.input().fields()[column].name);
  }
  return reader_.integers(scratch_.data());
}

GroupVector StateReader::read(const RowRange& range) {
  const std::size_t hot_words = plan_.states().hot_words();
  std::size_t column = plan_.keys().fields.size();
  const KeyVector keys = keys_.encode(range);
  RowChecksums expected(plan_, keys);
  Word any_cold = 0;
  for (const auto& [source, offset] : plan_.state_schema().parts) {
    if (source == Source::string) {
      reader_.seek(range, column++);
      reader_.strings(&states_[offset], stride_, ColumnReader::Hashes::skip);
      expected.add_strings({&states_[offset], stride_});
      continue;
    }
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
