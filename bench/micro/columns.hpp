#pragma once

#include <algorithm>
#include <functional>
#include <list>
#include <random>
#include <string>
#include <vector>

#include "keyfold/keyfold.hpp"

namespace keyfold::bench {

inline std::vector<std::string> numbered(const std::string& prefix, int count) {
  std::vector<std::string> texts(count);
  for (int i = 0; i < count; ++i) texts[i] = prefix + std::to_string(i);
  return texts;
}

/// Generated columns, the first of which is an int64 "v".
class Columns {
 public:
  explicit Columns(std::size_t rows) : rows_(rows) { add_integers("v", uniform(1000)); }

  using Draw = std::function<std::uint64_t(std::size_t row)>;

  Draw uniform(std::uint64_t count) {
    return [this, count](std::size_t /*row*/) { return random_() % count; };
  }
  /// The same numbers, too far apart for an array.
  static Draw scattered(const Draw& draw) {
    return [draw](std::size_t row) { return draw(row) * 0x9E37'79B9'7F4A'7C15; };
  }

  void add_integers(const std::string& name, const Draw& draw) {
    std::vector<std::int64_t>& values = integers_.emplace_back(rows_);
    for (std::size_t row = 0; row < rows_; ++row)
      values[row] = static_cast<std::int64_t>(draw(row));
    table_.add(name, values);
  }

  void add_strings(const std::string& name, const std::vector<std::string>& choices) {
    std::vector<std::string_view> values(rows_);
    for (std::string_view& value : values) value = choices[random_() % choices.size()];
    table_.add(name, values);
  }

  /// Makes the last column, of integers, the indices of a dictionary.
  void use_as_indices(const std::vector<std::string>& entries) {
    const Table dictionary = Table().add("", entries);
    entry_schema_ = dictionary.schema();
    entries_ = dictionary.batch();
  }
  void cut_into_batches_of(std::size_t rows) { batch_rows_ = rows; }

  /// One stream at a time may be in use.
  ArrowArrayStream stream() {
    next_row_ = 0;
    const auto get_schema = [](ArrowArrayStream* self, ArrowSchema* out) {
      const Columns& own = *static_cast<Columns*>(self->private_data);
      *out = own.table_.schema().take();
      if (own.entries_)
        out->children[out->n_children - 1]->dictionary = own.entry_schema_->children[0];
      return 0;
    };
    const auto get_next = [](ArrowArrayStream* self, ArrowArray* out) {
      *out = static_cast<Columns*>(self->private_data)->next_batch().take();
      return 0;
    };
    return {get_schema, get_next, nullptr, [](ArrowArrayStream* self) { self->release = nullptr; },
            this};
  }

 private:
  Batch next_batch() {
    if (next_row_ == rows_) return {};
    Batch batch = table_.batch();
    ArrowArray& raw = *batch.get();
    raw.offset = static_cast<std::int64_t>(next_row_);
    raw.length = static_cast<std::int64_t>(std::min(batch_rows_, rows_ - next_row_));
    next_row_ += static_cast<std::size_t>(raw.length);
    if (entries_) raw.children[raw.n_children - 1]->dictionary = entries_->children[0];
    return batch;
  }

  std::size_t rows_;
  std::size_t batch_rows_ = rows_;
  std::size_t next_row_ = 0;
  std::mt19937_64 random_{1};
  std::list<std::vector<std::int64_t>> integers_;
  Table table_;
  Schema entry_schema_;
  Batch entries_;
};

}  // namespace keyfold::bench
