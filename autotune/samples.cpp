#include "autotune/samples.hpp"

#include <algorithm>
#include <numeric>

namespace keyfold::autotune {
namespace {

constexpr double kSteadyRange = 0.019;
constexpr std::size_t kMostSamples = 10;
/// A sample this far above the median has shared the device with something else. Below it a mean is
/// worth more than a median, which would need half as many samples again.
constexpr double kInterrupted = 1.4;

}  // namespace

bool are_enough(const Samples& samples) {
  if (samples.size() < kSteadySamples) return false;
  const auto last = samples.end() - kSteadySamples;
  const auto [least, most] = std::minmax_element(last, samples.end());
  const double mean = std::accumulate(last, samples.end(), 0.0) / kSteadySamples;
  return *most - *least <= kSteadyRange * mean || samples.size() >= kMostSamples;
}

double typical_time(const Samples& samples) {
  Samples sorted = samples;
  std::sort(sorted.begin(), sorted.end());
  const double median = sorted[(sorted.size() - 1) / 2];
  const auto end = std::upper_bound(sorted.begin(), sorted.end(), kInterrupted * median);
  return std::accumulate(sorted.begin(), end, 0.0) / static_cast<double>(end - sorted.begin());
}

}  // namespace keyfold::autotune
