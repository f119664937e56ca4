#include "core/grouping/row_codec.hpp"

#include <algorithm>
#include <bit>

#include "core/keys/string_cell.hpp"
#include "core/simd.hpp"

namespace keyfold::core {
namespace {

/// Columns become rows this many words at a time, so that those stay in the L1 cache.
constexpr std::size_t kWordsPackedAtOnce = 2048;

/// The part of a thread's memory that strings may take between two looks at a partitioner's size.
constexpr std::size_t kCopiedStringShare = 16;

std::size_t unknown_if(bool long_strings) { return long_strings ? RowVector::kUnknownBytes : 0; }

}  // namespace

std::vector<std::size_t> string_offsets(const Context& context, const RowFormat& format) {
  std::vector<std::size_t> offsets;
  for (std::size_t i = 0; i < context.keys().strings; ++i)
    offsets.push_back(i * string_cell::kWords);
  const StateLayout& layout = context.states();
  const bool is_raw = format.kind == RowFormat::Kind::raw;
  for (const std::size_t at : is_raw ? layout.input_strings() : layout.state_strings()) {
    const std::size_t in_body = at - format.first_result;
    if (in_body < format.body_words) offsets.push_back(format.key_words + in_body);
  }
  return offsets;
}

// An array's groups may share one long string, and each of them gets a copy here.
RowList rows_within_string_budget(const Context& context, const RowVector& rows, RowList picked) {
  const std::size_t most = context.share() / kCopiedStringShare;
  if (rows.string_bytes <= most) return picked;
  const std::vector<std::size_t> cells = string_offsets(context, rows.format);
  std::size_t count = 0;
  for (std::size_t bytes = 0; count < picked.size() && bytes <= most; ++count) {
    for (const std::size_t at : cells)
      bytes += string_cell::heap_bytes(rows.words[picked[count]] + at);
  }
  return picked.first(count);
}

Word* RowCodec::scratch() {
  if (!scratch_) {
    scratch_ = {context_.budget(),
                context_.tuning().vector_rows * context_.layout().widest_row_words()};
  }
  return scratch_.data();
}

RowVector RowCodec::pack(const KeyVector& keys, const ValueVector& values) {
  const bool skips = std::any_of(values.masks.begin(), values.masks.end(),
                                 [](const RowMask* mask) { return mask != nullptr; });
  const RowFormat format{RowFormat::Kind::raw, keys.width, layout_.stored_input_words(),
                         skips ? ceil_div(values.masks.size(), kWordBits) : 0};
  const std::size_t stride = format.words();
  const std::size_t rows = keys.rows;
  const std::size_t string_bytes = std::max(unknown_if(keys.long_strings), values.string_bytes);
  if (stride == keys.width) return {format, keys.words, rows, string_bytes};

  Word* packed = scratch();
  Word* body = packed + keys.width;
  const std::size_t block_rows = ceil_div(kWordsPackedAtOnce, stride);
  for (std::size_t first = 0; first < rows; first += block_rows) {
    const std::size_t count = std::min(block_rows, rows - first);
    const std::size_t at = first * stride;
    if (skips) std::fill_n(packed + at, count * stride, 0);
    copy_items(keys.words.from(first), keys.width, count, packed + at, stride);
    for (std::size_t i = 0; i < values.inputs.size(); ++i) {
      const Input& input = layout_.inputs()[i];
      if (input.original) continue;
      copy_items(values.inputs[i].from(first), input.words(), count, body + at + input.offset,
                 stride);
    }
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
  const RowFormat format{RowFormat::Kind::state, keys.width, layout_.hot_words(),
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

RowVector RowCodec::pack(const KeyVector& keys, Words results, std::size_t first,
                         std::size_t count) {
  const RowFormat format{RowFormat::Kind::results, keys.width, count, 0, first};
  Word* packed = scratch();
  copy_items(keys.words, keys.width, keys.rows, packed, format.words());
  copy_items(results, count, keys.rows, packed + keys.width, format.words());
  const bool has_cells = std::ranges::any_of(layout_.state_strings(),
                                             [=](std::size_t at) { return at - first < count; });
  return {format, {packed, format.words()}, keys.rows, unknown_if(keys.long_strings || has_cells)};
}

KeyVector RowCodec::keys_of(const RowVector& rows) const {
  // The bytes may all be those of values.
  const bool long_strings = rows.string_bytes > 0 && context_.keys().strings > 0;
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
  const Words body = rows.body();
  values_.inputs.clear();
  for (const Input& input : layout_.inputs()) {
    values_.inputs.push_back(
        input.original
            ? derive(input, body.field(layout_.inputs()[*input.original].offset), rows.rows)
            : body.field(input.offset));
  }
  read_masks(rows);
  return values_;
}

Words RowCodec::derive(const Input& input, Words original, std::size_t rows) {
  const std::size_t vector_rows = context_.tuning().vector_rows;
  const std::size_t stored = layout_.stored_input_words();
  if (!derived_) derived_ = {context_.budget(), vector_rows * (layout_.input_words() - stored)};
  Word* ordered = &derived_[(input.offset - stored) * vector_rows];
  copy_items(original, 1, rows, ordered, 1);
  simd::order_reals(ordered, rows, ordered);
  return {ordered, 1};
}

void RowCodec::read_masks(const RowVector& rows) {
  const RowFormat& format = rows.format;
  values_.masks.assign(layout_.conditions().size(), nullptr);
  masks_.resize(values_.masks.size());
  for (std::size_t w = 0; w < format.tail_words; ++w) {
    const Words tail = rows.words.field(format.key_words + format.body_words + w);
    Word skipping = 0;  // Most conditions skip no row.
    for (std::size_t i = 0; i < rows.rows; ++i) skipping |= *tail[i];
    for (; skipping != 0; skipping &= skipping - 1) {
      const auto bit = static_cast<std::size_t>(std::countr_zero(skipping));
      RowMask& mask = masks_[w * kWordBits + bit];
      mask.assign(rows.rows, [=](std::size_t i) { return (*tail[i] >> bit & 1) == 0; });
      values_.masks[w * kWordBits + bit] = &mask;
    }
  }
}

StateVector RowCodec::states_of(const RowVector& rows) {
  const Words hot = rows.body();
  return {hot, rows.format.tail_words == 0 ? Words{} : hot.field(rows.format.body_words)};
}

}  // namespace keyfold::core
