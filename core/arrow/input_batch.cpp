#include "core/arrow/input_batch.hpp"

#include <algorithm>
#include <atomic>
#include <utility>

#include "core/fail.hpp"
#include "core/row_mask.hpp"

namespace keyfold::core {
namespace {

/// No buffer can be this long, and offsets below it can be multiplied by a width without overflow.
constexpr std::int64_t kMaxExtent = std::int64_t{1} << 56;

constexpr std::size_t kSampledRows = 16;

bool has_sane_extent(const ArrowArray& array) {
  return array.length >= 0 && array.offset >= 0 && array.length < kMaxExtent &&
         array.offset < kMaxExtent;
}

const std::byte* buffer_at(const ArrowArray& array, std::int64_t index) {
  return static_cast<const std::byte*>(array.buffers[index]);
}

void check_buffer_count(const ArrowArray& array, const Type& type, const Field& field,
                        bool has_pointers) {
  const bool has_text_buffer =
      type.kind == Kind::string || (type.kind == Kind::string_view && !has_pointers);
  const std::int64_t least = type.kind == Kind::other ? 1 : (has_text_buffer ? 3 : 2);
  const bool may_have_more = type.kind == Kind::other || type.kind == Kind::string_view;
  if (array.buffers == nullptr || array.n_buffers < least ||
      (array.n_buffers > least && !may_have_more)) {
    fail_column(field, fmt::format("it has {} buffers, not {}", array.n_buffers, least));
  }
}

std::int64_t offset_at(const ArrayView& view, const Type& type, std::size_t row) {
  const std::byte* at = view.data + (view.offset + row) * type.width;
  return type.width == 4 ? load<std::int32_t>(at) : load<std::int64_t>(at);
}

void view_characters(ArrayView& view, const ArrowArray& array, const Type& type,
                     const Field& field) {
  const std::int64_t size = offset_at(view, type, view.length);
  if (size < 0) fail_column(field, "a string offset is negative");
  if (size > 0 && array.buffers[2] == nullptr) fail_column(field, "its characters are missing");
  view.characters = {static_cast<const char*>(array.buffers[2]), static_cast<std::size_t>(size)};
}

/// An estimate, which bad offsets or views can only make wrong.
std::size_t string_bytes_of(const ArrayView& view, const Type& type) {
  const std::size_t rows = view.length;
  if (view.data == nullptr) return 0;
  if (type.kind == Kind::fixed_binary) return rows * type.width;
  if (type.kind == Kind::string) {
    const auto at = [&](std::size_t row) {
      return static_cast<std::size_t>(offset_at(view, type, row));
    };
    return std::min(at(rows) - at(0), view.characters.size());
  }
  if (view.view_buffers.empty()) return 0;
  const std::size_t step = ceil_div(rows, kSampledRows);
  std::size_t total = 0;
  for (std::size_t row = 0; row < rows; row += step) {
    const std::size_t at = view.offset + row;
    const bool is_null = view.validity != nullptr && !bit_at(view.validity, at);
    total += is_null ? 0 : load<std::uint32_t>(view.data + at * type.width) * step;
  }
  return total;
}

[[noreturn]] void fail_column_count(auto count, const InputSchema& schema) {
  fail(ErrorCode::invalid_argument, "a batch has {} columns, but the schema has {}", count,
       schema.columns_in_batch());
}

void check_batch(const ArrowArray& batch, const InputSchema& schema) {
  check_batch_shape(batch, schema);
  if (!may_have_null_rows(batch)) return;
  const auto length = static_cast<std::size_t>(batch.length);
  RowMask valid;
  for (std::size_t first = 0; first < length; first += kMaxVectorRows) {
    const std::size_t rows = std::min(kMaxVectorRows, length - first);
    valid.assign(buffer_at(batch, 0), static_cast<std::size_t>(batch.offset) + first, rows);
    if (valid.unless_full(rows) != nullptr) {
      fail(ErrorCode::invalid_argument,
           "a batch has a row that is null as a whole; only its columns may hold nulls");
    }
  }
}

bool is_same_array(const ArrowArray& a, const ArrowArray& b, const Type& type) {
  // The last buffer of a view array lists sizes, and exporters build it anew each time.
  const std::int64_t buffers = a.n_buffers - (type.kind == Kind::string_view ? 1 : 0);
  return a.length == b.length && a.offset == b.offset && a.n_buffers == b.n_buffers &&
         a.length > 0 && type.kind != Kind::other && type.kind != Kind::null &&
         std::equal(a.buffers, a.buffers + buffers, b.buffers);
}

void view_dictionary(Column& column, const Column* previous) {
  const Field& field = *column.field;
  const ArrowArray* dictionary = column.array->dictionary;
  if (dictionary == nullptr) fail_column(field, "its dictionary is missing");
  column.dictionary = ArrayView::of(*dictionary, field.type, field, column.rows.has_pointers);
  const bool is_known =
      previous != nullptr && is_same_array(*dictionary, *previous->array->dictionary, field.type);
  column.use = is_known ? previous->use : DictionaryUse::of_new_dictionary();
  column.use.rows += column.rows.length;
}

/// Views all of `array`, which for a dictionary are its indices.
void view_array(Column& column, const ArrowArray* array, bool has_pointers) {
  const Field& field = *column.field;
  if (array == nullptr) fail_column(field, "it is missing from the batch");
  column.array = array;
  column.rows =
      ArrayView::of(*array, field.index_type ? *field.index_type : field.type, field, has_pointers);
}

void keep_rows(Column& column, std::size_t first, std::size_t rows) {
  if (column.rows.length < first + rows) {
    fail_column(*column.field, fmt::format("it has {} rows, but its batch needs {}",
                                           column.rows.length, first + rows));
  }
  column.rows.offset += first;
  column.rows.length = rows;
}

/// A dictionary's indices cannot be read through a selection, so they are gathered.
void gather_indices(Column& column, const ArrayView& indices) {
  const std::size_t rows = column.rows.length;
  const std::size_t width = column.index_type()->width;
  auto gathered = std::make_shared<std::vector<std::byte>>(rows * width + ceil_div(rows, 8));
  std::byte* validity = gathered->data() + rows * width;
  for (std::size_t i = 0; i < rows; ++i) {
    if (column.selection[i] >= indices.length) fail_outside_values(*column.field);
    const std::size_t at = indices.offset + column.selection[i];
    if (indices.data == nullptr || (indices.validity != nullptr && !bit_at(indices.validity, at)))
      continue;
    std::memcpy(gathered->data() + i * width, indices.data + at * width, width);
    validity[i / 8] |= std::byte{1} << i % 8;
  }
  column.rows.data = gathered->data();
  column.rows.validity = indices.validity != nullptr ? validity : nullptr;
  column.selected_indices = std::move(gathered);
}

void select_rows(Column& column, const ColumnView& view, const BorrowedRows& rows) {
  static constexpr std::array<std::uint32_t, InputBatch::kMaxConstantRows> kFirstRow{};
  /// Numbering a dictionary pays if it serves some batches, as one with an id is taken to.
  constexpr std::size_t kBatchesOfDictionary = 32;
  if (view.dictionary_id >= kSignBit) {
    fail(ErrorCode::invalid_argument, "column '{}' has the dictionary_id {}; it must be below 2^63",
         column.field->name, view.dictionary_id);
  }
  const ArrayView values = column.rows;
  column.selection = view.is_constant ? kFirstRow.data() : view.selection + rows.first;
  column.rows = {.length = rows.rows,
                 .data = reinterpret_cast<const std::byte*>(column.selection),
                 .has_pointers = view.has_pointers};
  if (column.field->index_type) return gather_indices(column, values);
  column.dictionary = values;
  column.use = view.dictionary_id == 0 || view.is_constant
                   ? DictionaryUse::of_new_dictionary()
                   : DictionaryUse{kSignBit | view.dictionary_id, rows.rows * kBatchesOfDictionary};
}

/// The part of `bytes` from `start` to `end`, or nothing if they are no such range.
std::span<const char> part_of(std::span<const char> bytes, std::size_t start, std::size_t end) {
  return start < end && end <= bytes.size() ? bytes.subspan(start, end - start) : bytes.first(0);
}

std::span<const char> text_between_offsets(const ArrayView& view, const Type& type,
                                           const RowRange& range) {
  if (view.characters.empty()) return {};
  return part_of(view.characters, offset_at(view, type, range.first),
                 offset_at(view, type, range.first + range.rows));
}

/// A guess from the first and the last few views, which is right if the text is in their order.
std::span<const char> text_between_views(const ArrayView& view, const RowRange& range) {
  struct View {
    std::uint32_t length, prefix, buffer, start;
  };
  const auto long_view = [&](std::size_t row, std::ptrdiff_t step) -> std::optional<View> {
    for (std::size_t tries = 0; tries < std::min<std::size_t>(4, range.rows);
         ++tries, row += step) {
      const auto found = load<View>(view.data + (view.offset + range.first + row) * sizeof(View));
      if (found.length > sizeof(View) - sizeof found.length) return found;
    }
    return {};
  };
  const std::optional<View> first = long_view(0, 1);
  const std::optional<View> last = long_view(range.rows - 1, -1);
  if (!first || !last || first->buffer != last->buffer) return {};
  const std::span<const char> text =
      part_of(view.view_buffer(first->buffer), first->start, last->start);
  return text.size() <= range.rows * 2 * std::max(first->length, last->length) ? text
                                                                               : text.first(0);
}

}  // namespace

const Type& Column::selection_type() {
  static const Type type = Type::from_format("I");
  return type;
}

BorrowedRows BorrowedRows::of(const ArrowArray& batch, const InputSchema& schema,
                              std::vector<ColumnView>& storage) {
  check_batch(batch, schema);
  storage.clear();
  for (std::int64_t i = 0; i < batch.n_children; ++i) storage.push_back({batch.children[i]});
  return {storage, static_cast<std::size_t>(batch.offset), static_cast<std::size_t>(batch.length)};
}

DictionaryUse DictionaryUse::of_new_dictionary() {
  static std::atomic<std::uint64_t> last_serial = 0;
  return {++last_serial};
}

std::span<const char> ArrayView::view_buffer(std::size_t index) const {
  if (index >= view_buffers.size() || view_buffers[index] == nullptr) return {};
  const auto size = load<std::int64_t>(view_buffer_sizes + index * sizeof(std::int64_t));
  return {static_cast<const char*>(view_buffers[index]),
          static_cast<std::size_t>(std::max<std::int64_t>(size, 0))};
}

void check_batch_shape(const ArrowArray& batch, const InputSchema& schema) {
  if (batch.release == nullptr) fail(ErrorCode::invalid_argument, "the batch is already released");
  if (!has_sane_extent(batch)) {
    fail(ErrorCode::invalid_argument, "a batch has length {} and offset {}", batch.length,
         batch.offset);
  }
  if (std::cmp_not_equal(batch.n_children, schema.columns_in_batch()) ||
      (batch.n_children > 0 && batch.children == nullptr)) {
    fail_column_count(batch.children == nullptr ? 0 : batch.n_children, schema);
  }
}

bool may_have_null_rows(const ArrowArray& batch) {
  return batch.null_count != 0 && batch.n_buffers > 0 && batch.buffers != nullptr &&
         batch.buffers[0] != nullptr;
}

void fail_column(const Field& field, std::string_view problem) {
  fail(ErrorCode::invalid_argument, "column '{}' of type {} is not a valid Arrow array: {}",
       field.name, field.type_name(), problem);
}

void fail_outside_values(const Field& field) {
  fail_column(field, "its selection has a row that its values lack");
}

ArrayView ArrayView::of(const ArrowArray& array, const Type& type, const Field& field,
                        bool has_pointers) {
  if (!has_sane_extent(array)) fail_column(field, "its length or offset is out of range");
  ArrayView view;
  view.has_pointers = has_pointers;
  view.offset = static_cast<std::size_t>(array.offset);
  view.length = static_cast<std::size_t>(array.length);
  if (view.length == 0 || type.kind == Kind::null || field.null_rule) return view;

  check_buffer_count(array, type, field, has_pointers);
  if (array.null_count != 0) view.validity = buffer_at(array, 0);
  if (array.null_count > 0 && view.validity == nullptr) {
    fail_column(field, "it counts nulls but has no validity bitmap");
  }
  if (type.kind == Kind::other || (type.kind == Kind::fixed_binary && type.width == 0)) return view;

  view.data = buffer_at(array, 1);
  if (view.data == nullptr) fail_column(field, "its data buffer is missing");
  if (type.kind == Kind::string) view_characters(view, array, type, field);
  if (type.kind == Kind::string_view && !has_pointers) {
    view.view_buffers = {array.buffers + 2, static_cast<std::size_t>(array.n_buffers - 3)};
    view.view_buffer_sizes = buffer_at(array, array.n_buffers - 1);
    if (!view.view_buffers.empty() && view.view_buffer_sizes == nullptr) {
      fail_column(field, "the sizes of its buffers are missing");
    }
  }
  return view;
}

template <typename ViewColumn>
void InputBatch::add_columns(const InputSchema& schema, const ViewColumn& view_column) {
  if (rows() == 0) return;
  columns_.reserve(schema.fields().size());
  for (const Field& field : schema.fields()) {
    Column& column = columns_.emplace_back(field.ranks_of ? columns_[*field.ranks_of] : Column());
    column.field = &field;
    if (!field.ranks_of && !field.derivation) view_column(column);
  }
}

InputBatch::InputBatch(Batch batch, const InputSchema& schema, const InputBatch* previous)
    : batch_(std::move(batch)) {
  check_batch(batch_, schema);
  rows_ = static_cast<std::size_t>(batch_->length);
  const bool has_previous = previous != nullptr && previous->rows() > 0;
  add_columns(schema, [&](Column& column) {
    view_array(column, batch_->children[column.field->position], false);
    keep_rows(column, static_cast<std::size_t>(batch_->offset), rows());
    if (!column.field->index_type) return;
    view_dictionary(column, has_previous ? &previous->column(columns_.size() - 1) : nullptr);
  });
}

InputBatch::InputBatch(const BorrowedRows& rows, const InputSchema& schema) : rows_(rows.rows) {
  if (rows.columns.size() != schema.columns_in_batch()) {
    fail_column_count(rows.columns.size(), schema);
  }
  add_columns(schema, [&](Column& column) {
    const ColumnView& view = rows.columns[column.field->position];
    view_array(column, view.values, view.has_pointers);
    if (view.is_constant || view.selection != nullptr) {
      select_rows(column, view, rows);
    } else {
      keep_rows(column, rows.first, rows.rows);
    }
    if (column.field->index_type) view_dictionary(column, nullptr);
  });
}

InputBatch::InputBatch(const InputBatch& whole, std::size_t first, std::size_t rows) : rows_(rows) {
  columns_.reserve(whole.columns_.size() + 1);
  for (const Column& column : whole.columns_) {
    ArrayView& view = columns_.emplace_back(column).rows;
    view.offset += first;
    view.length = rows;
  }
}

InputBatch::InputBatch(const InputBatch& whole, std::size_t first, std::size_t rows,
                       const Column& extra)
    : InputBatch(whole, first, rows) {
  columns_.push_back(extra);
}

void InputBatch::shorten(std::size_t rows) {
  rows_ = rows;
  for (Column& column : columns_) column.rows.length = rows;
}

void InputBatch::set_ranks(std::size_t index, std::shared_ptr<const std::vector<Word>> ranks) {
  Column& column = columns_[index];
  const ArrayView entries = std::exchange(column.dictionary, {});
  column.dictionary.offset = entries.offset % 8;
  column.dictionary.length = entries.length;
  if (entries.validity != nullptr)
    column.dictionary.validity = entries.validity + entries.offset / 8;
  column.dictionary.data = reinterpret_cast<const std::byte*>(ranks->data());
  column.ranks = std::move(ranks);
}

void fetch_validity(const RowRange& range, std::size_t index) {
  const ArrayView& view = range.batch->column(index).rows;
  if (view.validity == nullptr) return;
  const std::size_t first = view.offset + range.first;
  for (const std::size_t row : {first, first + range.rows / 2, first + range.rows - 1}) {
    prefetch(view.validity + row / 8);
  }
}

void fetch_ahead(const RowRange& range, std::size_t index, Lookahead& lookahead) {
  const Column& column = range.batch->column(index);
  const ArrayView& view = column.rows;
  if (view.data == nullptr) return;
  const Field& field = *column.field;
  const Type* index_type = column.index_type();
  const std::size_t width = index_type != nullptr ? index_type->width : field.type.width;
  lookahead.add(view.data + (view.offset + range.first) * width, range.rows * width);
  const std::span<const char> text = view.view_buffers.empty()
                                         ? text_between_offsets(view, field.type, range)
                                         : text_between_views(view, range);
  if (!text.empty()) lookahead.add(text.data(), text.size());
}

// The columns that are not used are never looked at, and count as a word a row.
std::size_t InputBatch::bytes() const {
  std::size_t total = rows() * static_cast<std::size_t>(batch_->n_children) * sizeof(Word);
  for (const Column& column : columns_) {
    const ArrayView& view = column.field->index_type ? column.dictionary : column.rows;
    total += string_bytes_of(view, column.field->type);
  }
  return total;
}

}  // namespace keyfold::core
