// The option `reproducible`: one bit pattern on every path, near the exact sum.

#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <random>
#include <set>

#include "core/states/binned_sum.hpp"
#include "tests/model/every_path.hpp"
#include "tests/model/run.hpp"

namespace keyfold::test {
namespace {

using Reals = std::vector<double>;

constexpr std::size_t kSumGroups = 3;
const Query kSumAndMean{{"k"}, {sum("v"), mean("v")}};

/// The exact sum, by a fixed-point number as wide as the range of doubles, and then rounded.
long double exact_total(const Reals& terms) {
  constexpr int kLimbBits = 32;
  constexpr int kLeast = -1152;
  std::array<Int128, 70> limbs{};
  for (const double term : terms) {
    int power = 0;
    const auto whole = static_cast<Int128>(std::ldexp(std::frexp(term, &power), 53));
    const int place = power - 53 - kLeast;
    limbs[place / kLimbBits] += whole << place % kLimbBits;
  }
  // Each limb keeps a balanced digit, so that none cancels against the next.
  long double total = 0;
  Int128 carry = 0;
  for (std::size_t i = 0; i < limbs.size(); ++i) {
    const auto digit = static_cast<std::int32_t>(limbs[i] + carry);
    carry = (limbs[i] + carry - digit) >> kLimbBits;
    total += std::ldexp(static_cast<long double>(digit), kLeast + kLimbBits * static_cast<int>(i));
  }
  return total;
}

/// Each group gets all the values, in an order of its own.
Input shuffled(const Reals& values, const std::string& format, std::mt19937_64& random) {
  std::vector<std::pair<std::size_t, double>> rows;
  for (const double value : values) {
    for (std::size_t k = 0; k < kSumGroups; ++k) rows.emplace_back(k, value);
  }
  std::shuffle(rows.begin(), rows.end(), random);
  return encode(
      {{{"k", "l"}, tabulate(rows.size(), [&](std::size_t i) { return rows[i].first; })},
       {{"v", format}, tabulate(rows.size(), [&](std::size_t i) { return rows[i].second; })}},
      {1 + random() % 400});
}

/// The different pairs of sum and mean that the CPU and all paths give.
std::set<Values> outcomes(const Reals& values, bool is_reproducible,
                          const std::string& format = "g") {
  std::mt19937_64 random(values.size());
  std::vector<Path> all = paths();
  all.push_back({pull(1)});
  std::set<Values> seen;
  for (Path& path : all) {
    if (values.size() * kSumGroups > path.max_rows) continue;
    path.options.reproducible = is_reproducible;
    const Frame result = run(shuffled(values, format, random), kSumAndMean, path).frame;
    for (std::size_t k = 0; k < kSumGroups; ++k)
      seen.insert({result[1].values.at(k), result[2].values.at(k)});
  }
  return seen;
}

struct Spectrum {
  int least_power;
  int greatest_power;
  bool cancels;
};

Reals draw(const Spectrum& spectrum) {
  std::mt19937_64 random(7);
  std::uniform_int_distribution power(spectrum.least_power, spectrum.greatest_power);
  std::uniform_real_distribution<double> significand(1, 2);
  Reals values;
  while (values.size() < 330) {
    values.push_back(std::ldexp(significand(random), power(random)));
    if (spectrum.cancels && values.size() > 4) values.push_back(-values.back());
  }
  return values;
}

class ReproducibleSum : public testing::TestWithParam<Spectrum> {};

TEST_P(ReproducibleSum, HasOneBitPatternWithinItsBoundWhereAPlainSumHasSeveral) {
  Reals values = draw(GetParam());
  EXPECT_GT(outcomes(values, false).size(), 1);
  const std::set<Values> seen = outcomes(values, true);
  ASSERT_EQ(seen.size(), 1);

  const double total = seen.begin()->front().real();
  EXPECT_EQ(seen.begin()->back(), total / static_cast<double>(values.size()));
  const long double rounding =
      (std::nextafter(std::abs(total), kInfinity) - std::abs(total)) / 2.0L;
  const long double bound = values.size() * 0x1p-80L * std::ranges::max(values);
  values.push_back(-total);
  EXPECT_LE(std::abs(exact_total(values)), bound + rounding);
}

INSTANTIATE_TEST_SUITE_P(Of, ReproducibleSum,
                         testing::Values(Spectrum{0, 3, false}, Spectrum{0, 3, true},
                                         Spectrum{-60, 60, false}, Spectrum{-60, 60, true},
                                         Spectrum{-1074, 1000, true}, Spectrum{900, 1010, false},
                                         Spectrum{-1074, -1000, false}));

TEST(Reproducible, HandlesTheEndsOfTheRange) {
  constexpr double kMax = std::numeric_limits<double>::max();
  constexpr double kMin = std::numeric_limits<double>::denorm_min();
  const std::pair<Reals, double> cases[] = {
      {{kMin, kMin, -kMin, 3 * kMin}, 4 * kMin},
      {{kMax, kMax, -kMax}, kMax},
      {{kMax, kMax}, kInfinity},
      {{1, kInfinity, -kMax}, kInfinity},
      {{1, -kInfinity, -kInfinity}, -kInfinity},
      {{kInfinity, 1, -kInfinity}, kNan},
      {{1, kNan, kInfinity}, kNan},
      {{-0.0, -0.0}, 0.0},
      {{0x1p53, 1}, 0x1p53},  // A tie goes to even, unless a far smaller term breaks it.
      {{0x1p53, 1, 0x1p-20}, 0x1p53 + 2},
      {{-0x1p53, -1, -0x1p-20}, -0x1p53 - 2},
  };
  for (const auto& [values, total] : cases) {
    const Values expected{total, total / static_cast<double>(values.size())};
    EXPECT_EQ(outcomes(values, true), std::set<Values>{expected}) << total;
  }
  EXPECT_EQ(outcomes({0x1p-149, 0x1p-140}, true, "f"),
            (std::set<Values>{{0x201p-149, 0x201p-150}}));
}

TEST(Reproducible, SkipsNullsWhateverLiesUnderThem) {
  const Frame frame = {{{"v", "g"}, {0.25, kNull, 1e300, kNull, 0.5}},
                       {{"flag", "b"}, {true, true, false, true, true}}};
  const Input input = encode(frame, {3}, {.litter = true});
  for (Path path : paths()) {
    path.options.reproducible = true;
    EXPECT_EQ(run(input, {{}, {mean("v").where("flag")}}, path).frame[0].values, Values{0.375})
        << path.name;
  }
}

TEST(Reproducible, CarriesSurviveMergesAndAHigherBin) {
  for (const double term : {0x1.fffffffffffffp29, -0x1.fffffffffffffp29}) {
    core::BinnedSum many;
    many.add(std::bit_cast<core::Word>(term));
    for (int doublings = 1; doublings <= 40; ++doublings) {
      many.merge(many);
      ASSERT_EQ(many.value(), std::ldexp(term, doublings));
    }
    many.add(std::bit_cast<core::Word>(0x1p60));
    EXPECT_EQ(many.value(), std::ldexp(term, 40) + 0x1p60);
  }
}

TEST(Reproducible, RefusesTheVarianceFamily) {
  Path path{pull(1)};
  path.options.reproducible = true;
  const Input input = encode({{{"v", "g"}, {1.0}}}, {1});
  for (const Aggregate& aggregate :
       {var_pop("v"), stddev_samp("v"), covar_pop("v", "v"), corr("v", "v")}) {
    EXPECT_TRUE(throws({ErrorCode::unsupported, {aggregate.function(), "reproducible"}}, [&] {
      run(input, {{}, {aggregate}}, path);
    }));
  }
}

}  // namespace
}  // namespace keyfold::test
