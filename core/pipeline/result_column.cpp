#include "core/pipeline/result_column.hpp"

#include <algorithm>
#include <limits>

#include "core/fail.hpp"
#include "core/functions/final_states.hpp"
#include "core/states/packed_items.hpp"

namespace keyfold::core {

template <typename Visit>
void ResultColumn::for_each_vector(std::size_t rows, const Visit& visit) const {
  for (std::size_t first = 0; first < rows; first += kMaxVectorRows) {
    FinalStates states(context_, aggregate_,
                       groups_.slice(first, std::min(kMaxVectorRows, rows - first)));
    visit(first, aggregate_.result.finish(states), states.size());
  }
}

template <typename Visit>
void ResultColumn::for_each_item_vector(std::size_t rows, const Visit& visit) const {
  const Form form = aggregate_.result.item_form;
  const std::size_t words = words_of(form);
  FinalStates scratch(context_, aggregate_, groups_.slice(0, 0));
  const bool is_packed = aggregate_.result.has_packed_items;
  std::array<Word, 2 * kMaxVectorRows> items;
  std::size_t count = 0;
  const auto flush = [&] {
    visit(aggregate_.result.finish_items(scratch, {items.data(), words}, count), count);
    count = 0;
  };
  for_each_vector(rows, [&](std::size_t first, const ResultVector& lengths, std::size_t size) {
    for (std::size_t i = 0; i < size; ++i) {
      const Word* state = groups_.states.hot[first + i] + aggregate_.offset;
      std::size_t left = *lengths.words()[i];
      std::string_view bytes(reinterpret_cast<const char*>(state), left * words * sizeof(Word));
      if (is_packed && left > 0) bytes = string_cell::text(state).substr(sizeof(std::uint32_t));
      while (left > 0) {
        const std::size_t some = std::min(left, kMaxVectorRows - count);
        if (is_packed && form == Form::string) {
          for (std::size_t j = 0; j < some; ++j)
            unpack_item(form, bytes, &items[(count + j) * words]);
        } else {
          bytes.remove_prefix(bytes.copy(reinterpret_cast<char*>(&items[count * words]),
                                         some * words * sizeof(Word)));
        }
        left -= some;
        count += some;
        if (count == kMaxVectorRows) flush();
      }
    }
  });
  flush();
}

void ResultColumn::write(const ResultVector& results, std::size_t count, ColumnBuilder& out) const {
  if (aggregate_.result.has_cells) return out.append_strings(results.words(), count);
  out.append_fixed(results.values, results.stride, count, results.valid);
}

std::size_t ResultColumn::variable_bytes(std::size_t rows) const {
  const Type& type = aggregate_.result.type;
  const bool has_cells = aggregate_.result.has_cells;
  std::size_t bytes = 0;
  if (type.item != nullptr && has_cells) {
    for_each_item_vector(rows, [&](const ResultVector& items, std::size_t count) {
      bytes += ColumnBuilder::string_bytes(*type.item, items.words(), count);
    });
  } else if (type.item != nullptr) {
    for_each_vector(rows,
                    [&](std::size_t /*first*/, const ResultVector& lengths, std::size_t count) {
                      for (std::size_t i = 0; i < count; ++i)
                        bytes += *lengths.words()[i] * type.item->width;
                    });
  } else if (has_cells) {
    for_each_vector(rows, [&](std::size_t /*first*/, const ResultVector& cells, std::size_t count) {
      bytes += ColumnBuilder::string_bytes(type, cells.words(), count);
    });
  }
  return bytes;
}

void ResultColumn::append(std::size_t first, std::size_t rows, ColumnBuilder& out) const {
  FinalStates states(context_, aggregate_, groups_.slice(first, rows));
  write(aggregate_.result.finish(states), rows, out);
}

ColumnData ResultColumn::lists(std::size_t rows, std::size_t bytes, Arena& arena) const {
  const Type& item = *aggregate_.result.type.item;
  if (bytes > std::numeric_limits<std::int32_t>::max() && item.has_variable_length() &&
      item.width != sizeof(std::int64_t)) {
    fail(ErrorCode::overflow, "a list of '{}' has {} bytes, too many for {}; cast to a large type",
         aggregate_.name, bytes, item.name());
  }

  const Page offsets_page = arena.allocate((rows + 1) * sizeof(std::int32_t));
  const Page validity = arena.allocate(ceil_div(rows, 8));
  auto* offsets = reinterpret_cast<std::int32_t*>(offsets_page.get());
  std::memset(validity.get(), 0xFF, ceil_div(rows, 8));
  std::size_t nulls = 0;
  offsets[0] = 0;
  for_each_vector(rows, [&](std::size_t first, const ResultVector& lengths, std::size_t count) {
    for (std::size_t i = 0; i < count; ++i) {
      offsets[first + i + 1] = offsets[first + i] + static_cast<std::int32_t>(*lengths.words()[i]);
    }
    if (lengths.valid == nullptr) return;
    std::memcpy(validity.get() + first / 8, lengths.valid->bytes(), ceil_div(count, 8));
    nulls += count - lengths.valid->count(count);
  });

  const auto total = static_cast<std::size_t>(offsets[rows]);
  ColumnBuilder items(item, total, bytes, arena);
  for_each_item_vector(
      rows, [&](const ResultVector& some, std::size_t count) { write(some, count, items); });
  return {nulls,
          {nulls > 0 ? validity : nullptr, offsets_page},
          std::make_shared<BatchData>(BatchData{total, {items.finish()}})};
}

}  // namespace keyfold::core
