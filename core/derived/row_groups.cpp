#include "core/derived/row_groups.hpp"

#include <numeric>
#include <optional>

#include "core/derived/column_maker.hpp"
#include "core/grouping/group_table.hpp"
#include "core/keys/key_encoder.hpp"
#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

class Introducer final : public ColumnMaker {
 public:
  explicit Introducer(const MakerSettings& settings)
      : context_(settings.context), most_bytes_(settings.most_bytes), encoder_(context_) {
    one_word_.count_rows();
  }

  std::size_t make(const InputBatch& slice, Word position, Column& column) override {
    const std::size_t rows = slice.rows();
    Word* introducers = context_.workspace().row_groups().add(position, rows);
    for (std::size_t first = 0, step = context_.tuning().vector_rows; first < rows; first += step) {
      look_up(encoder_.encode({&slice, first, std::min(step, rows - first)}), position + first,
              introducers + first);
    }
    bits_.grow(context_.budget(), round_up(rows, kMaxVectorRows) / 8);
    for (std::size_t first = 0; first < rows; first += kMaxVectorRows) {
      RowMask is_new;
      is_new.assign(std::min(kMaxVectorRows, rows - first),
                    [=](std::size_t i) { return introducers[first + i] == position + first + i; });
      std::memcpy(&bits_[first / 8], is_new.bytes(), kMaxVectorRows / 8);
    }
    column.rows.data = bits_.data();
    return rows;
  }

 private:
  /// A group's state is the position of the row that introduced it, plus one.
  void look_up(const KeyVector& keys, Word position, Word* introducers) {
    std::size_t long_bytes = 0;
    for (std::size_t s = 0; s < context_.keys().strings && keys.long_strings; ++s) {
      long_bytes += string_cell::heap_bytes(keys.words.field(s * string_cell::kWords), keys.rows);
    }
    if (long_bytes > most_bytes_) return std::iota(introducers, introducers + keys.rows, position);
    if (!table_ || table_->key_words() != keys.width) {
      table_.emplace(context_, context_.keys(), one_word_, keys.width);
    }
    if (table_->bytes() > context_.tuning().large_table_bytes) table_->clear();
    PerRow<GroupId> ids;
    table_->find_or_insert(keys, ids.data());
    const StateTable states = table_->states();
    for (std::size_t i = 0; i < keys.rows; ++i) {
      Word& state = states.hot[ids[i] * states.stride];
      if (state == 0) state = position + i + 1;
      introducers[i] = state - 1;
    }
  }

  const Context& context_;
  const std::size_t most_bytes_;
  KeyEncoder encoder_;
  StateLayout one_word_;
  std::optional<GroupTable> table_;
  Array<std::byte> bits_;
};

}  // namespace

std::unique_ptr<ColumnMaker> make_introducer(const MakerSettings& settings) {
  return std::make_unique<Introducer>(settings);
}

Word* RowGroups::add(Word position, std::size_t rows) {
  auto introducers = std::make_unique_for_overwrite<Word[]>(rows);
  const std::lock_guard lock(mutex_);
  rows_ += rows;
  return slices_.emplace_back(Slice{position, rows, std::move(introducers)}).introducers.get();
}

std::vector<std::int64_t> RowGroups::ids(const std::vector<SharedBatch>& groups) {
  std::vector<std::int64_t> ids(rows_);
  std::int64_t id = 0;
  for (const SharedBatch& batch : groups) {
    const ColumnData& lists = batch->columns.back();
    const auto* offsets = static_cast<const std::int32_t*>(lists.buffers[1].get());
    const auto* positions = static_cast<const Word*>(lists.children->columns[0].buffers[1].get());
    for (std::size_t group = 0; group < batch->rows; ++group, ++id) {
      for (std::int32_t i = offsets[group]; i < offsets[group + 1]; ++i) ids[positions[i]] = id;
    }
  }
  for (const Slice& slice : std::exchange(slices_, {})) {
    for (std::size_t i = 0; i < slice.rows; ++i)
      ids[slice.position + i] = ids[slice.introducers[i]];
  }
  return ids;
}

}  // namespace keyfold::core
