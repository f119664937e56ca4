// The variance family: var, stddev, covar, corr and the linear regression.

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

/// The sums behind variance and covariance, of `kDims` variables, taken about a point near their
/// mean so that a large mean cancels nothing.
///
/// The point starts as the first value, which bounds the cancellation at a factor of the count.
/// From 16 values on it moves to the mean whenever the count doubles, and is then always the mean
/// of at least half the values. Unlike Welford's update, this needs no division per row, and a
/// constant variable gives exactly zero.
template <std::size_t kDims>
struct [[gnu::may_alias]] Moments {
  using Point = std::array<double, kDims>;

  Word count;
  double centre[kDims];
  double sum[kDims];                         ///< Of differences from `centre`.
  double products[kDims * (kDims + 1) / 2];  ///< Of those differences: xx, or xx, xy and yy.

  void add(const Point& value) {
    // In small groups, the branch to an earlier move would be missed for most rows.
    constexpr Word kFirstMove = 16;
    if (count == 0) [[unlikely]] {
      for (std::size_t i = 0; i < kDims; ++i) centre[i] = value[i];
    }
    const bool has_doubled = ((count | (kFirstMove - 1)) & (count + 1)) == 0;
    ++count;
    Point difference;
    for (std::size_t i = 0; i < kDims; ++i) sum[i] += difference[i] = value[i] - centre[i];
    for_each_pair([&](std::size_t i, std::size_t j) { return difference[i] * difference[j]; });
    if (has_doubled) {
      Point target;
      for (std::size_t i = 0; i < kDims; ++i) target[i] = mean(i);
      move_to(target);
    }
  }

  void merge(Moments other) {
    if (other.count == 0) return;
    if (count == 0) {
      *this = other;
      return;
    }
    Point common;
    for (std::size_t i = 0; i < kDims; ++i) {
      const double total = sum[i] + other.sum[i] + other.size() * (other.centre[i] - centre[i]);
      common[i] = centre[i] + total / (size() + other.size());
    }
    move_to(common);
    other.move_to(common);
    count += other.count;
    for (std::size_t i = 0; i < kDims; ++i) sum[i] += other.sum[i];
    for_each_pair([&](std::size_t i, std::size_t j) { return other.products[i + j]; });
  }

  double mean(std::size_t i) const { return centre[i] + sum[i] / size(); }

  /// The sum over all values of the product of variable `i`'s and `j`'s distances from their means.
  double co_moment(std::size_t i, std::size_t j) const {
    const double moment = products[i + j] - sum[i] * (sum[j] / size());
    return i == j && moment < 0 ? 0 : moment;
  }

 private:
  static_assert(kDims <= 2, "the pair (i, j) is at index i + j");

  double size() const { return static_cast<double>(static_cast<std::int64_t>(count)); }

  /// Adds `term(i, j)` to each product.
  template <typename Term>
  void for_each_pair(const Term& term) {
    for (std::size_t i = 0; i < kDims; ++i) {
      for (std::size_t j = i; j < kDims; ++j) products[i + j] += term(i, j);
    }
  }

  void move_to(const Point& target) {
    Point shift;
    for (std::size_t i = 0; i < kDims; ++i) shift[i] = target[i] - centre[i];
    for_each_pair([&](std::size_t i, std::size_t j) {
      return shift[i] * (size() * shift[j] - sum[j]) - shift[j] * sum[i];
    });
    for (std::size_t i = 0; i < kDims; ++i) {
      sum[i] -= size() * shift[i];
      centre[i] = target[i];
    }
  }
};

template <std::size_t kDims>
class MomentSums final : public Accumulator {
 public:
  MomentSums()
      : Accumulator({.name = "moments",
                     .state = {sizeof(Moments<kDims>) / sizeof(Word)},
                     .device = kDims == 1 ? DeviceForm::moments : DeviceForm::co_moments}) {}

  void add_rows(const Pass& pass, const BoundAccumulator& self,
                const ValueVector& values) const override {
    pass.run<1>(Step{values.inputs[self.inputs.back()]});
  }
  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.merge_states<Moments<kDims>>();
  }

 private:
  struct Step {
    static constexpr std::size_t kWords = sizeof(Moments<kDims>) / sizeof(Word);
    Words second;

    void operator()(Word* state, const Word* item, std::size_t row) const {
      typename Moments<kDims>::Point point{std::bit_cast<double>(*item)};
      if constexpr (kDims == 2) point[1] = std::bit_cast<double>(*second[row]);
      reinterpret_cast<Moments<kDims>*>(state)->add(point);
    }
  };
};

template <std::size_t kDims>
void accumulate_moments(Call& call) {
  std::vector<std::size_t> inputs(kDims);
  for (std::size_t i = 0; i < kDims; ++i) inputs[i] = call.read(i, Form::real);
  call.accumulate(std::make_shared<MomentSums<kDims>>(), std::move(inputs));
}

/// What to take from the count before dividing by it.
enum Over { kPopulation = 0, kSample = 1 };
enum class Spread { variance, deviation };

template <std::size_t kDims, Over kOver, Spread kSpread = Spread::variance>
void bind_spread(Call& call) {
  accumulate_moments<kDims>(call);
  const double unit = std::pow(10.0, call.type(0).scale + call.type(kDims - 1).scale);
  call.give({Type::from_format("g"), [unit](FinalStates& states) {
               const auto spread = [&](std::size_t i) {
                 const auto moments = load<Moments<kDims>>(states[i]);
                 const double value = moments.co_moment(0, kDims - 1) /
                                      static_cast<double>(moments.count - kOver) / unit;
                 return kSpread == Spread::deviation ? std::sqrt(value) : value;
               };
               return states.map(spread, 1 + kOver);
             }});
}

double correlation(const Moments<2>& moments) {
  // One root of a product that cannot overflow, so that a column with itself gives exactly 1.
  const long double scale =
      std::sqrt(static_cast<long double>(moments.co_moment(0, 0)) * moments.co_moment(1, 1));
  if (scale == 0 || !std::isfinite(scale)) return std::numeric_limits<double>::quiet_NaN();
  return std::clamp(static_cast<double>(moments.co_moment(0, 1) / scale), -1.0, 1.0);
}

void bind_correlation(Call& call) {
  accumulate_moments<2>(call);
  call.give({Type::from_format("g"), [](FinalStates& states) {
               return states.map(
                   [&](std::size_t i) { return correlation(load<Moments<2>>(states[i])); });
             }});
}

enum class Regression { slope, intercept, r2 };

/// Of the first argument on the second. If that is constant, the slope is NaN and the others null.
template <Regression kResult>
void bind_regression(Call& call) {
  accumulate_moments<2>(call);
  const double y_unit = std::pow(10.0, call.type(0).scale);
  const double x_unit = std::pow(10.0, call.type(1).scale);
  const auto result = [=](const Moments<2>& moments) {
    const double slope = moments.co_moment(0, 1) / moments.co_moment(1, 1);
    if (kResult == Regression::slope) {
      return moments.co_moment(1, 1) == 0 ? std::numeric_limits<double>::quiet_NaN()
                                          : slope * x_unit / y_unit;
    }
    if (kResult == Regression::intercept)
      return (moments.mean(0) - slope * moments.mean(1)) / y_unit;
    const bool is_level = moments.co_moment(0, 0) == 0 && std::isfinite(moments.co_moment(1, 1));
    return is_level ? 1 : correlation(moments) * correlation(moments);
  };
  call.give({Type::from_format("g"), [result](FinalStates& states) {
               const auto moments_of = [&](std::size_t i) { return load<Moments<2>>(states[i]); };
               return states.map_where(
                   [&](std::size_t i) {
                     return states.count(i) > 0 &&
                            (kResult == Regression::slope || moments_of(i).co_moment(1, 1) != 0);
                   },
                   [&](std::size_t i) { return result(moments_of(i)); });
             }});
}

}  // namespace

namespace builtin {

extern const Function kVarSamp{"var_samp", kNumbers, Use::computes, bind_spread<1, kSample>};
extern const Function kVarPop{"var_pop", kNumbers, Use::computes, bind_spread<1, kPopulation>};
extern const Function kStddevSamp{"stddev_samp", kNumbers, Use::computes,
                                  bind_spread<1, kSample, Spread::deviation>};
extern const Function kStddevPop{"stddev_pop", kNumbers, Use::computes,
                                 bind_spread<1, kPopulation, Spread::deviation>};
extern const Function kCovarSamp{"covar_samp", kNumbers, Use::computes, bind_spread<2, kSample>, 2};
extern const Function kCovarPop{"covar_pop", kNumbers, Use::computes, bind_spread<2, kPopulation>,
                                2};
extern const Function kCorr{"corr", kNumbers, Use::computes, bind_correlation, 2};
extern const Function kRegrSlope{"regr_slope", kNumbers, Use::computes,
                                 bind_regression<Regression::slope>, 2};
extern const Function kRegrIntercept{"regr_intercept", kNumbers, Use::computes,
                                     bind_regression<Regression::intercept>, 2};
extern const Function kRegrR2{"regr_r2", kNumbers, Use::computes, bind_regression<Regression::r2>,
                              2};

}  // namespace builtin

}  // namespace keyfold::core
