#include "dispatch/devices/group_estimate.hpp"

#include <algorithm>
#include <bit>
#include <vector>

#include "core/grouping/key_estimate.hpp"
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
  return core::count_distinct_words(hashes);
}

}  // namespace

std::uint64_t estimate_groups(const core::Context& context, const core::RowRange& sample,
                              std::uint64_t total_rows) {
  return std::bit_ceil(
      core::forecast_groups(distinct_keys(context, sample), sample.rows, total_rows));
}

}  // namespace keyfold::detail
