// approx_count_distinct.

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numbers>

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

/// A sketch with a standard error of 2.3%. Users store it, so its hash and its size stay.
class HyperLogLog {
 public:
  void add(Word hash) {
    std::uint8_t& rank = ranks_[hash >> kRankBits];
    rank = std::max<std::uint8_t>(rank, std::countr_zero(hash | Word{1} << kRankBits) + 1);
  }

  void merge(const HyperLogLog& other) {
    for (std::size_t i = 0; i < kCount; ++i) ranks_[i] = std::max(ranks_[i], other.ranks_[i]);
  }

  std::int64_t estimate() const;

 private:
  static constexpr unsigned kRankBits = 53;
  static constexpr std::size_t kCount = std::size_t{1} << (kWordBits - kRankBits);

  std::array<std::uint8_t, kCount> ranks_{};
};

// Ertl's improved estimator, which needs no table of biases and no switch for small counts. Its
// term for full registers is left out: that matters only near 2^64 values.
std::int64_t HyperLogLog::estimate() const {
  UInt128 sum = 0;  // Of 2^-rank, in units of the least.
  constexpr unsigned kMaxRank = kRankBits + 1;
  std::size_t used = 0;
  for (std::size_t i = 0; i < kCount; i += sizeof(Word)) {
    for (auto ranks = load<Word>(&ranks_[i]); ranks != 0; ranks >>= 8) {
      const unsigned rank = std::min<unsigned>(ranks & 0xFF, kMaxRank);
      sum += rank == 0 ? 0 : Word{1} << (kMaxRank - rank);
      used += rank == 0 ? 0 : 1;
    }
  }
  if (used == 0) return 0;

  constexpr double kSize = kCount;
  double power = 1 - static_cast<double>(used) / kSize;
  double empty_term = power;
  for (double weight = 1; power > 0x1p-80; weight *= 2) {
    power *= power;
    empty_term += power * weight;
  }
  const double total =
      std::ldexp(static_cast<double>(sum), -static_cast<int>(kMaxRank)) + kSize * empty_term;
  return std::llround(std::min(kSize * kSize / (2 * std::numbers::ln2) / total, 0x1p62));
}

class DistinctEstimate final : public Accumulator {
 public:
  DistinctEstimate()
      : Accumulator({.name = "HyperLogLog",
                     .state = {sizeof(HyperLogLog) / sizeof(Word)},
                     .is_reproducible = true}) {}

  void add_rows(const Pass& pass, const BoundAccumulator& /*self*/,
                const ValueVector& /*values*/) const override {
    pass.run<1>([](Word* state, const Word* hash, std::size_t /*row*/) {
      reinterpret_cast<HyperLogLog*>(state)->add(*hash);
    });
  }
  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.merge_states<HyperLogLog>();
  }
  std::vector<StoredPart> stored_form() const override { return traits.state.stored_as_block(); }
};

void bind_estimate(Call& call) {
  call.accumulate(std::make_shared<DistinctEstimate>(), {call.read(0, Form::hash)});
  call.give({Type::from_format("l"), [](FinalStates& states) {
               return states.map(
                   [&](std::size_t i) {
                     return reinterpret_cast<const HyperLogLog*>(states[i])->estimate();
                   },
                   0);
             }});
}

}  // namespace

namespace builtin {

extern const Function kApproxCountDistinct{"approx_count_distinct", kKeyTypes, Use::picks,
                                           bind_estimate};

}  // namespace builtin

}  // namespace keyfold::core
