#include <algorithm>
#include <vector>

#include "core/fail.hpp"
#include "core/functions/function.hpp"

namespace keyfold::core {

// Each is defined by a file in builtin/. Error messages list them in this order.
#define KEYFOLD_FUNCTIONS(ROW) \
  ROW(kCount)                  \
  ROW(kSum)                    \
  ROW(kMean)                   \
  ROW(kMin)                    \
  ROW(kMax)                    \
  ROW(kAnyValue)               \
  ROW(kBoolAnd)                \
  ROW(kBoolOr)                 \
  ROW(kVarSamp)                \
  ROW(kVarPop)                 \
  ROW(kStddevSamp)             \
  ROW(kStddevPop)              \
  ROW(kCovarSamp)              \
  ROW(kCovarPop)               \
  ROW(kCorr)                   \
  ROW(kCountDistinct)          \
  ROW(kApproxCountDistinct)    \
  ROW(kMedian)                 \
  ROW(kQuantile)               \
  ROW(kApproxQuantile)         \
  ROW(kTopK)                   \
  ROW(kArgMin)                 \
  ROW(kArgMax)                 \
  ROW(kProduct)                \
  ROW(kBitAnd)                 \
  ROW(kBitOr)                  \
  ROW(kBitXor)                 \
  ROW(kFirst)                  \
  ROW(kLast)                   \
  ROW(kArrayAgg)               \
  ROW(kStringAgg)              \
  ROW(kMode)                   \
  ROW(kQuantileDisc)           \
  ROW(kSkewness)               \
  ROW(kKurtosis)               \
  ROW(kRegrSlope)              \
  ROW(kRegrIntercept)          \
  ROW(kRegrR2)                 \
  ROW(kWeightedMean)

#define KEYFOLD_DECLARE(function) extern const Function function;
#define KEYFOLD_ADDRESS_OF(function) &(function),

namespace builtin {

KEYFOLD_FUNCTIONS(KEYFOLD_DECLARE)
constexpr const Function* kAll[] = {KEYFOLD_FUNCTIONS(KEYFOLD_ADDRESS_OF)};

}  // namespace builtin

std::vector<std::string_view> function_names() {
  std::vector<std::string_view> names;
  for (const Function* known : builtin::kAll) names.push_back(known->name);
  names.push_back(kGroupingFunction);
  return names;
}

const Function& find_function(std::string_view name) {
  const auto* found = std::ranges::find(builtin::kAll, name, &Function::name);
  if (found != std::end(builtin::kAll)) return **found;
  fail(ErrorCode::invalid_argument, "unknown function '{}'; {}", name,
       suggest(name, function_names()));
}

}  // namespace keyfold::core
