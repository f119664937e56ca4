// skewness and kurtosis.
#include <cmath>
#include <limits>

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

/// Sums of the second to fourth powers of the distances from the mean, merged by the formulas of
/// Pébay (Sandia report SAND2008-6212). The mean is kept as its distance from the first value, so
/// a large one cancels nothing.
struct [[gnu::may_alias]] CentralMoments {
  void merge(const CentralMoments& other) {
    if (other.count == 0) return;
    if (count == 0) origin = other.origin;
    const double a = count;
    const double b = other.count;
    count = a + b;
    const double distance = (other.origin - origin) + (other.mean - mean);
    const double step = distance / count;
    const double spread = distance * step * a * b;
    fourth += other.fourth + spread * step * step * (a * a - a * b + b * b) +
              6 * step * step * (a * a * other.second + b * b * second) +
              4 * step * (a * other.third - b * third);
    third += other.third + spread * step * (a - b) + 3 * step * (a * other.second - b * second);
    second += other.second + spread;
    mean += step * b;
  }

  double count;
  double origin;
  double mean;
  double second;
  double third;
  double fourth;
};

class CentralMomentSums final : public Accumulator {
 public:
  CentralMomentSums()
      : Accumulator({.name = "central moments", .state = {sizeof(CentralMoments) / sizeof(Word)}}) {
  }

  void add_rows(const Pass& pass, const BoundAccumulator& /*self*/,
                const ValueVector& /*values*/) const override {
    pass.run<1>([](Word* state, const Word* item, std::size_t /*row*/) {
      reinterpret_cast<CentralMoments*>(state)->merge({1, load<double>(item), 0, 0, 0, 0});
    });
  }

  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.merge_states<CentralMoments>();
  }
};

/// Below this, a sum's terms may have vanished.
constexpr double kLeastSum = std::numeric_limits<double>::min() * 0x1p53;

double sample_skewness(const CentralMoments& sums) {
  if (sums.second * std::sqrt(sums.second) < kLeastSum) return std::nan("");
  const double n = sums.count;
  return n * std::sqrt(n - 1) / (n - 2) * (sums.third / sums.second / std::sqrt(sums.second));
}

double sample_excess_kurtosis(const CentralMoments& sums) {
  if (sums.fourth < kLeastSum) return std::nan("");
  const double n = sums.count;
  const double ratio = n * (sums.fourth / sums.second / sums.second);
  return (n - 1) / ((n - 2) * (n - 3)) * ((n + 1) * ratio - 3 * (n - 1));
}

/// Neither changes with a decimal's scale. They are null for too few values, and for equal ones.
template <double (*kShape)(const CentralMoments&), Word kLeastValues>
void bind_shape(Call& call) {
  call.accumulate(std::make_shared<CentralMomentSums>(), {call.read(0, Form::real)});
  call.give({Type::from_format("g"), [](FinalStates& states) {
               const auto sums_of = [&](std::size_t i) { return load<CentralMoments>(states[i]); };
               return states.map_where(
                   [&](std::size_t i) {
                     return states.count(i) >= kLeastValues && sums_of(i).second != 0;
                   },
                   [&](std::size_t i) { return kShape(sums_of(i)); });
             }});
}

}  // namespace

namespace builtin {

extern const Function kSkewness{"skewness", kNumbers, Use::computes,
                                bind_shape<sample_skewness, 3>};
extern const Function kKurtosis{"kurtosis", kNumbers, Use::computes,
                                bind_shape<sample_excess_kurtosis, 4>};

}  // namespace builtin
}  // namespace keyfold::core
