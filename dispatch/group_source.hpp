#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "core/arrow/export.hpp"
#include "keyfold/result.hpp"

namespace keyfold::detail {

class ResultData;

/// What is behind a `ResultStream`. After an error every call that gives groups throws it again.
/// Thread-safe.
class GroupSource {
 public:
  virtual ~GroupSource() = default;

  virtual const std::vector<core::NamedType>& columns() const = 0;
  /// Nothing at the end.
  virtual std::optional<Batch> next() = 0;
  /// The groups that are left, with the statistics.
  virtual std::shared_ptr<ResultData> collect() = 0;
  virtual Stats stats() const = 0;
  virtual Progress progress() const = 0;
};

}  // namespace keyfold::detail
