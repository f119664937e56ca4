// product.

#include <algorithm>
#include <bit>
#include <cmath>

#include "core/functions/call.hpp"
#include "core/functions/final_states.hpp"
#include "core/states/pass.hpp"

namespace keyfold::core {
namespace {

/// A fraction times a power of two. With the exponent apart nothing overflows or vanishes on the
/// way, so the order of the factors changes only the last bits.
class [[gnu::may_alias]] ScaledProduct {
 public:
  void multiply(double factor) {
    int exponent = 0;
    const double fraction = std::frexp(factor, &exponent);
    // The exponent of an infinity or a NaN is unspecified, and the fraction keeps those anyway.
    multiply(fraction, std::isfinite(factor) ? static_cast<Word>(exponent) : 0);
  }

  void merge(const ScaledProduct& other) { multiply(other.fraction(), other.exponent_); }

  double value() const {
    const std::int64_t exponent =
        std::clamp(static_cast<std::int64_t>(exponent_), -kBeyondDoubles, kBeyondDoubles);
    return std::ldexp(fraction(), static_cast<int>(exponent));
  }

 private:
  static constexpr Word kOne = std::bit_cast<Word>(1.0);
  /// Fractions are kept above 2 to the minus this, so that the product of two is a normal double.
  static constexpr Word kRescaledBits = 500;
  static constexpr double kRescale = 0x1p500;
  static constexpr std::int64_t kBeyondDoubles = 4096;

  double fraction() const { return std::bit_cast<double>(fraction_ ^ kOne); }

  void multiply(double fraction_of_factor, Word exponent) {
    double product = fraction() * fraction_of_factor;
    exponent_ += exponent;
    if (std::abs(product) < 1 / kRescale && product != 0) {
      product *= kRescale;
      exponent_ -= kRescaledBits;
    }
    fraction_ = std::bit_cast<Word>(product) ^ kOne;
  }

  Word fraction_;  // XORed with the bits of 1, so that zeros are the empty product.
  Word exponent_;  // Signed.
};

class Product final : public Accumulator {
 public:
  /// `scale` is that of a decimal.
  explicit Product(int scale)
      : Accumulator({.name = "product", .state = {sizeof(ScaledProduct) / sizeof(Word)}}),
        power_of_ten_(static_cast<double>(std::pow(10.0L, std::abs(scale)))),
        divides_(scale > 0) {}

  void add_rows(const Pass& pass, const BoundAccumulator& /*self*/,
                const ValueVector& /*values*/) const override {
    pass.run<1>([power = power_of_ten_, divides = divides_](Word* state, const Word* item,
                                                            std::size_t /*row*/) {
      const auto digits = load<double>(item);
      reinterpret_cast<ScaledProduct*>(state)->multiply(divides ? digits / power : digits * power);
    });
  }
  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.merge_states<ScaledProduct>();
  }

 private:
  // Rounded as the digits are, so that a decimal 1 is exactly 1 at any scale.
  double power_of_ten_;
  bool divides_;
};

void bind_product(Call& call) {
  call.accumulate(std::make_shared<Product>(call.type().scale), {call.read(0, Form::real)});
  call.give({Type::from_format("g"), [](FinalStates& states) {
               return states.map(
                   [&](std::size_t i) { return load<ScaledProduct>(states[i]).value(); });
             }});
}

}  // namespace

namespace builtin {

extern const Function kProduct{"product", kNumbers, Use::computes, bind_product};

}  // namespace builtin
}  // namespace keyfold::core
