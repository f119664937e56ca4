#include "dispatch/tune/tune_input.hpp"

#include <algorithm>
#include <chrono>
#include <functional>
#include <random>
#include <string>

namespace keyfold::detail {
namespace {

/// Odd, so that it gives each group a key of its own, and large, so that no array can index them.
constexpr std::uint64_t kKeyScatter = 0x9E3779B97F4A7C15;
/// Text keys are the low digits of those, as long as a typical code or name.
constexpr std::uint64_t kTextKeyMask = (std::uint64_t{1} << 36) - 1;
/// The first run pays for memory and for what the driver compiles.
constexpr int kTimedRuns = 2;

std::size_t digest_of(const Result& result) {
  const auto keys = result.column<std::string>("key");
  const auto values = result.column<std::string>("result");
  std::size_t sum = 0;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    sum += std::hash<std::string>()(keys[i].value_or("") + ' ' + values[i].value_or(""));
  }
  return sum;
}

}  // namespace

TuneInput::TuneInput(TuneShape shape, std::size_t groups, std::size_t rows)
    : keys_(rows), integers_(rows) {
  std::mt19937_64 random(groups);
  for (std::size_t row = 0; row < rows; ++row) {
    keys_[row] = static_cast<std::int64_t>((row < groups ? row : random() % groups) * kKeyScatter);
    integers_[row] = static_cast<std::int64_t>(random() % 1000);
  }

  if (shape == TuneShape::text) {
    std::vector<std::string> texts(rows);
    std::transform(keys_.begin(), keys_.end(), texts.begin(),
                   [](std::uint64_t key) { return std::to_string(key & kTextKeyMask); });
    table_.add("key", texts);
  } else {
    table_.add("key", keys_);
  }

  Aggregate aggregate = shape == TuneShape::count ? count() : sum("value");
  if (shape == TuneShape::mean) {
    reals_.assign(integers_.begin(), integers_.end());
    table_.add("value", reals_);
    aggregate = mean("value");
  } else {
    table_.add("value", integers_);
  }
  query_ = {{"key"}, {aggregate.as("result")}};
}

TuneInput::Run TuneInput::run(const Options& options) const {
  Run run;
  for (int i = 0; i < kTimedRuns; ++i) {
    const auto start = std::chrono::steady_clock::now();
    const Result result = group_by(table_, query_, options);
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    run.rows_per_second = std::max(run.rows_per_second, keys_.size() / time.count());
    if (i == 0) run.answer = digest_of(result);
  }
  return run;
}

}  // namespace keyfold::detail
