#include "dispatch/devices/group_estimate.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/keys/key_encoder.hpp"
#include "core/keys/key_hash.hpp"

namespace keyfold::detail {
namespace {

std::size_t distinct_keys(const core::Context& context, const core::RowRange& sample) {
  const core::Tuning& tuning = context.tuning();
  core::KeyEncoder encoder(context);
  std::vector<core::Word> hashes(sample.rows);
  for (std::size_t done = 0; done < sample.rows; done += tuning.vector_rows) {
    const core::RowRange vector{sample.batch, sample.first + done,
                                std::min(tuning.vector_rows, sample.rows - done)};
    core::hash_keys(context.keys(), encoder.encode(vector), tuning.hash_mask, &hashes[done]);
  }
  std::sort(hashes.begin(), hashes.end());
  return std::unique(hashes.begin(), hashes.end()) - hashes.begin();
}

}  // namespace

std::uint64_t estimate_groups(const core::Context& context, const core::RowRange& sample,
                              std::uint64_t total_rows) {
  const double seen = distinct_keys(context, sample);
  const double draws = sample.rows;
  const auto expected_from = [&](double groups) { return -groups * std::expm1(-draws / groups); };
  std::uint64_t groups = 1;
  while (groups < total_rows && std::round(expected_from(groups)) < seen) groups *= 2;
  return groups;
}

}  // namespace keyfold::detail
