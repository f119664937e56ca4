#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include "keyfold/group_by.hpp"

namespace keyfold::detail {

/// The queries that are tuned ahead of time.
enum class TuneShape { sum, count, mean, text };

inline std::vector<std::string_view> tune_shape_names() { return {"sum", "count", "mean", "text"}; }

/// Rows for a shape, the same on every run. The first `groups` of them have one group each, and the
/// rest are spread evenly and in no order.
class TuneInput {
 public:
  TuneInput(TuneShape shape, std::size_t groups, std::size_t rows);
  TuneInput(const TuneInput&) = delete;
  TuneInput& operator=(const TuneInput&) = delete;

  const Table& table() const { return table_; }
  const Query& query() const { return query_; }

  struct Run {
    double rows_per_second = 0;
    /// A digest of the groups, whatever their order. All sums are exact, so it is the same on every
    /// device that works.
    std::size_t answer = 0;
  };

  /// The whole query, from these rows to its result.
  Run run(const Options& options) const;

 private:
  std::vector<std::int64_t> keys_;
  std::vector<std::int64_t> integers_;
  std::vector<double> reals_;
  Table table_;
  Query query_;
};

}  // namespace keyfold::detail
