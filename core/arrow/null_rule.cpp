#include "core/arrow/null_rule.hpp"

#include <algorithm>

#include "core/row_mask.hpp"
#include "core/simd.hpp"

namespace keyfold::core {
namespace {

const std::byte* buffer_of(const ArrowArray& array, std::int64_t index) {
  if (array.buffers == nullptr || index >= array.n_buffers) return nullptr;
  return static_cast<const std::byte*>(array.buffers[index]);
}

std::int64_t integer_at(const std::byte* values, const Type& type, std::int64_t at) {
  Word value = 0;
  simd::widen_integers(values + static_cast<std::size_t>(at) * type.width, type.width,
                       type.kind == Kind::signed_integer, 1, &value);
  return static_cast<std::int64_t>(value);
}

}  // namespace

NullRule::NullRule(const ArrowSchema& schema) : type_(Type::from_schema(schema)) {
  if (schema.dictionary != nullptr) {
    layout_ = Layout::dictionary;
    children_.emplace_back(*schema.dictionary);
    return;
  }
  if (type_.kind == Kind::null) layout_ = Layout::all_null;
  if (type_.format == "+r") layout_ = Layout::run_end;
  if (type_.format.starts_with("+us:")) layout_ = Layout::sparse_union;
  if (type_.format.starts_with("+ud:")) layout_ = Layout::dense_union;
  if (layout_ == Layout::bitmap || schema.children == nullptr) return;

  union_codes_ = format_parameters(type_.format);
  for (std::int64_t i = 0; i < schema.n_children && schema.children[i] != nullptr; ++i) {
    children_.emplace_back(*schema.children[i]);
  }
}

std::optional<bool> NullRule::is_valid(const ArrowArray* array, std::int64_t row) const {
  if (array == nullptr || array->offset < 0 || row < 0 || row >= array->length) return {};
  const std::int64_t at = array->offset + row;
  if (layout_ == Layout::all_null) return false;
  if (layout_ != Layout::bitmap && layout_ != Layout::dictionary) {
    if (array->n_children != std::ssize(children_) || array->children == nullptr) return {};
    return layout_ == Layout::run_end ? run_is_valid(*array, at) : union_is_valid(*array, at);
  }

  const std::byte* bitmap = array->null_count == 0 ? nullptr : buffer_of(*array, 0);
  if (bitmap != nullptr && !bit_at(bitmap, static_cast<std::size_t>(at))) return false;
  if (layout_ == Layout::bitmap) return true;
  const std::byte* indices = buffer_of(*array, 1);
  if (indices == nullptr || !type_.is_integer()) return {};
  return children_[0].is_valid(array->dictionary, integer_at(indices, type_, at));
}

std::optional<bool> NullRule::union_is_valid(const ArrowArray& array, std::int64_t at) const {
  const std::byte* codes = buffer_of(array, 0);
  const std::byte* offsets = buffer_of(array, 1);
  if (codes == nullptr || (layout_ == Layout::dense_union && offsets == nullptr)) return {};
  const auto found =
      std::find(union_codes_.begin(), union_codes_.end(), std::to_integer<int>(codes[at]));
  const auto child = static_cast<std::size_t>(found - union_codes_.begin());
  if (found == union_codes_.end() || child >= children_.size()) return {};
  const std::int64_t row =
      layout_ == Layout::dense_union ? load<std::int32_t>(offsets + 4 * at) : at;
  return children_[child].is_valid(array.children[child], row);
}

std::optional<bool> NullRule::run_is_valid(const ArrowArray& array, std::int64_t at) const {
  if (children_.size() != 2 || array.children[0] == nullptr) return {};
  const ArrowArray& ends = *array.children[0];
  const Type& end_type = children_[0].type_;
  const std::byte* values = buffer_of(ends, 1);
  if (values == nullptr || ends.offset < 0 || !end_type.is_integer()) return {};
  std::int64_t run = 0;
  for (std::int64_t past = ends.length; run < past;) {
    const std::int64_t middle = run + (past - run) / 2;
    if (integer_at(values, end_type, ends.offset + middle) <= at) {
      run = middle + 1;
    } else {
      past = middle;
    }
  }
  return children_[1].is_valid(array.children[1], run);
}

}  // namespace keyfold::core
