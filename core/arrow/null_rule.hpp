#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "core/arrow/type.hpp"

namespace keyfold::core {

/// Where an array of any type keeps its nulls. Most have a bitmap, but a dictionary, a union and a
/// run-end encoded array defer to their children. It serves `count(x)` of types that are not keys.
class NullRule {
 public:
  explicit NullRule(const ArrowSchema& schema);

  /// True if the array's own bitmap says it all.
  bool is_bitmap() const { return layout_ == Layout::bitmap; }
  /// Whether `row` has a value; nothing if `array` does not fit its type.
  std::optional<bool> is_valid(const ArrowArray* array, std::int64_t row) const;

 private:
  enum class Layout { bitmap, all_null, dictionary, sparse_union, dense_union, run_end };

  std::optional<bool> union_is_valid(const ArrowArray& array, std::int64_t at) const;
  std::optional<bool> run_is_valid(const ArrowArray& array, std::int64_t at) const;

  Layout layout_ = Layout::bitmap;
  Type type_;
  std::vector<NullRule> children_;
  std::vector<int> union_codes_;
};

}  // namespace keyfold::core
