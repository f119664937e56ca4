#include "core/partitions/row_codec.hpp"

#include <algorithm>

#include "core/keys/string_cell.hpp"

namespace keyfold::core {
namespace {

std::size_t unknown_if(bool long_strings) { return long_strings ? RowVector::kUnknownBytes : 0; }

}  // namespace

std::vector<std::size_t> string_offsets(const Plan& plan, const RowFormat& format) {
  std::vector<std::size_t> offsets;
  for (std::size_t i = 0; i < plan.keys().strings; ++i) offsets.push_back(i * string_cell::kWords);
  if (format.is_item()) return offsets;
  const StateLayout& layout = plan.states();
  for (const std::size_t at : format.is_state ? layout.state_strings() : layout.input_strings()) {
    offsets.push_back(format.key_words + at);
  }
  return offsets;
}

Word* RowCodec::scratch() {
  if (!scratch_) {
    scratch_ = {context_.budget(),
                context_.tuning().vector_rows * context_.plan().widest_row_words()};
  }
  return scratch_.data();
}

RowVector RowCodec::pack(const KeyVector& keys, const ValueVector& values) {
  const bool skips = std::any_of(values.masks.begin(), values.masks.end(),
                                 [](const RowMask* mask) { return mask != nullptr; });
  const RowFormat format{false, keys.width, layout_.input_words(),
                         skips ? ceil_div(values.masks.size(), kWordBits) : 0};
  const std::size_t stride = format.words();
  const std::size_t rows = keys.rows;
  const std::size_t string_bytes = std::max(unknown_if(keys.long_strings), values.string_bytes);
  if (stride == keys.width) return {format, keys.words, rows, string_bytes};

  Word* packed = scratch();
  if (skips) std::fill_n(packed, rows * stride, 0);
  copy_items(keys.words, keys.width, rows, packed, stride);
  Word* body = packed + keys.width;
  for (std::size_t i = 0; i < values.inputs.size(); ++i) {
    const Input& input = layout_.inputs()[i];
    copy_items(values.inputs[i], input.words(), rows, body + input.offset, stride);
  }
  for (std::size_t c = 0; c < values.masks.size(); ++c) {
    for_each_not_in(values.masks[c], rows, [=, tail = body + format.body_words](std::size_t i) {
      tail[i * stride + c / kWordBits] |= Word{1} << (c % kWordBits);
    });
  }
  return {format, {packed, stride}, rows, string_bytes};
}

RowVector RowCodec::pack(const GroupVector& groups) {
  const auto& [keys, states] = groups;
  const RowFormat format{true, keys.width, layout_.hot_words(),
                         states.cold.data == nullptr ? 0 : layout_.cold_words()};
  const std::size_t string_bytes =
      unknown_if(keys.long_strings || !layout_.state_strings().empty());
  const bool is_packed = format.body_words == 0 || states.hot.data == keys.words.data + keys.width;
  if (is_packed && format.tail_words == 0) return {format, keys.words, keys.rows, string_bytes};

  Word* packed = scratch();
  const std::size_t stride = format.words();
  copy_items(keys.words, keys.width, keys.rows, packed, stride);
  copy_items(states.hot, format.body_words, keys.rows, packed + keys.width, stride);
  copy_items(states.cold, format.tail_words, keys.rows, packed + keys.width + format.body_words,
             stride);
  return {format, {packed, stride}, keys.rows, string_bytes};
}

RowVector RowCodec::pack(const KeyVector& keys, std::size_t list, Words items) {
  const RowFormat format{false, keys.width, 1, 0, list};
  Word* packed = scratch();
  copy_items(keys.words, keys.width, keys.rows, packed, format.words());
  copy_items(items, 1, keys.rows, packed + keys.width, format.words());
  return {format, {packed, format.words()}, keys.rows, unknown_if(keys.long_strings)};
}

KeyVector RowCodec::keys_of(const RowVector& rows) const {
  // The bytes may all be those of values.
  const bool long_strings = rows.string_bytes > 0 && context_.plan().keys().strings > 0;
  return {rows.words, rows.format.key_words, rows.rows, long_strings};
}

KeyVector RowCodec::keys_of(const RowVector& rows, std::size_t key_words) {
  const KeyVector keys = keys_of(rows);
  if (keys.width == key_words) return keys;
  Word* widened = scratch();
  std::fill_n(widened, rows.rows * key_words, 0);
  copy_items(rows.words, rows.format.key_words, rows.rows, widened, key_words);
  return {{widened, key_words}, key_words, rows.rows, keys.long_strings};
}

const ValueVector& RowCodec::values_of(const RowVector& rows) {
  values_.rows = rows.rows;
  values_.string_bytes = rows.string_bytes;
  const Words body = rows.words.field(rows.format.key_words);
  values_.inputs.clear();
  for (const Input& input : layout_.inputs()) values_.inputs.push_back(body.field(input.offset));

  values_.masks.assign(layout_.conditions().size(), nullptr);
  if (rows.format.tail_words == 0) return values_;
  masks_.resize(values_.masks.size());
  for (std::size_t c = 0; c < masks_.size(); ++c) {
    const Words tail = body.field(rows.format.body_words + c / kWordBits);
    const Word bit = Word{1} << (c % kWordBits);
    masks_[c].assign(rows.rows, [=](std::size_t i) { return (*tail[i] & bit) == 0; });
    values_.masks[c] = masks_[c].unless_full(rows.rows);
  }
  return values_;
}

StateVector RowCodec::states_of(const RowVector& rows) {
  const Words hot = rows.words.field(rows.format.key_words);
  return {hot, rows.format.tail_words == 0 ? Words{} : hot.field(rows.format.body_words)};
}

}  // namespace keyfold::core
