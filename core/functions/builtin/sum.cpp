// sum and mean, which share their accumulators.

#include <cmath>
#include <limits>

#include "core/fail.hpp"
#include "core/functions/call.hpp"
#include "core/functions/encoded_sums.hpp"
#include "core/functions/final_states.hpp"
#include "core/functions/time_results.hpp"
#include "core/states/binned_sum.hpp"
#include "core/states/row_steps.hpp"

namespace keyfold::core {
namespace {

constexpr Int128 kDecimalLimit = Int128{10'000'000'000'000'000'000U} * 10'000'000'000'000'000'000U;
/// The extension type of a decimal128 that is an engine's 128-bit integer, with no limit of digits.
constexpr std::string_view kInt128Extension = "keyfold.int128";
/// Integers below this are exact as doubles.
constexpr Int128 kExactDoubleLimit = Int128{1} << std::numeric_limits<double>::digits;

/// An accumulator for which a state is just another value.
class AddingAccumulator : public Accumulator {
 public:
  using Accumulator::Accumulator;
  void add_rows(const Pass& pass, const BoundAccumulator& self,
                const ValueVector& /*values*/) const override {
    add_states(pass, self);
  }
};

/// A `T` that wraps, and a cold word that counts how often.
template <typename T>
class IntegerSum final : public AddingAccumulator {
 public:
  IntegerSum(std::string_view name, SharedLoop loop, DeviceForm device)
      : AddingAccumulator({.name = name,
                           .state = {.words = WrappingSum<T>::kWords, .has_carry = true},
                           .is_reproducible = true,
                           .is_atomic = kIsWord,
                           .neutral = 0,
                           .loop = loop,
                           .device = device}) {}

  void add_states(const Pass& pass, const BoundAccumulator& self) const override {
    if constexpr (kIsWord) {
      if (pass.table.sharing == Sharing::atomic) {
        return pass.run_atomic([&pass, &self](Word* state, const Word* item, std::size_t row) {
          const auto value = load<T>(item);
          T sum;
          if (__builtin_add_overflow(static_cast<T>(add_atomically(*state, *item)), value, &sum)) {
            pass.add_carry(row, self.carry, value < T{1});
          }
        });
      }
    }
    pass.run(WrappingSum<T>{&pass, self.carry});
  }

 private:
  static constexpr bool kIsWord = sizeof(T) == sizeof(Word);
};

class FloatSum final : public AddingAccumulator {
 public:
  FloatSum()
      : AddingAccumulator({.name = "float sum",
                           .is_atomic = true,
                           .neutral = 0,
                           .loop = SharedLoop::real_sum,
                           .device = DeviceForm::real_sum}) {}

  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.run_repeatable(RealSum{});
  }
};

class ReproducibleSum final : public Accumulator {
 public:
  ReproducibleSum()
      : Accumulator({.name = "reproducible sum",
                     .state = {sizeof(BinnedSum) / sizeof(Word)},
                     .is_reproducible = true,
                     .device = DeviceForm::binned_sum}) {}

  void add_rows(const Pass& pass, const BoundAccumulator& /*self*/,
                const ValueVector& /*values*/) const override {
    add_to_binned_sums(pass);
  }
  void add_states(const Pass& pass, const BoundAccumulator& /*self*/) const override {
    pass.merge_states<BinnedSum>();
  }
};

enum class Total { signed_word, unsigned_word, two_words, real, binned };

/// Gives the call the accumulator that suits its type, and says which that is.
Total accumulate_total(Call& call) {
  const Type& type = call.type();
  const auto add = [&](Total total, auto accumulator) {
    call.accumulate(std::move(accumulator), {call.read(0, natural_form(type))});
    return total;
  };
  if (type.kind == Kind::floating) {
    if (!call.is_reproducible()) return add(Total::real, std::make_shared<FloatSum>());
    call.store_as(" reproducible");
    return add(Total::binned, std::make_shared<ReproducibleSum>());
  }
  if (type.kind == Kind::unsigned_integer) {
    return add(Total::unsigned_word,
               std::make_shared<IntegerSum<Word>>("unsigned sum", SharedLoop::none,
                                                  DeviceForm::unsigned_sum));
  }
  if (type.fits_integer()) {
    return add(Total::signed_word,
               std::make_shared<IntegerSum<std::int64_t>>("signed sum", SharedLoop::signed_sum,
                                                          DeviceForm::signed_sum));
  }
  return add(Total::two_words, std::make_shared<IntegerSum<Int128>>(
                                   "wide sum", SharedLoop::wide_sum, DeviceForm::wide_sum));
}

/// The value `low + high * 2^128`. Each total has one such form, whatever the order of its terms.
struct ExactSum {
  Int128 low;
  std::int64_t high;

  bool is_within(Int128 limit) const { return high == 0 && low > -limit && low < limit; }
};

ExactSum exact_sum(const FinalStates& states, std::size_t i, Total total) {
  if (total == Total::two_words) return {load<Int128>(states[i]), states.carry(i)};
  const Int128 low =
      total == Total::signed_word ? Int128{load<std::int64_t>(states[i])} : Int128{*states[i]};
  return {low + states.carry(i) * (Int128{1} << 64), 0};
}

double binned_sum(const FinalStates& states, std::size_t i) {
  if (states.count(i) > BinnedSum::kMaxTerms) {
    fail(ErrorCode::overflow, "a group of '{}' has over {} values, the most for a reproducible sum",
         states.aggregate().name, BinnedSum::kMaxTerms);
  }
  return load<BinnedSum>(states[i]).value();
}

[[noreturn]] void fail_overflow(const BoundAggregate& sum) {
  fail(ErrorCode::overflow, "the sum '{}' of a group does not fit {}; {}", sum.name,
       sum.result.type.name(),
       sum.result.type.kind == Kind::decimal ? "cast the column to float64"
                                             : "make the sum wide to get a decimal128");
}

ResultVector finish_sum(FinalStates& states, Total total) {
  if (total == Total::binned)
    return states.map([&](std::size_t i) { return binned_sum(states, i); });
  if (states.aggregate().result.type.kind == Kind::decimal) {
    const bool has_all_bits = states.aggregate().result.type.extension == kInt128Extension;
    return states.map([&](std::size_t i) {
      const ExactSum sum = exact_sum(states, i, total);
      if (has_all_bits ? sum.high != 0 : !sum.is_within(kDecimalLimit))
        fail_overflow(states.aggregate());
      return sum.low;
    });
  }
  if (total != Total::real && states.may_have_carries()) {
    for (std::size_t i = 0; i < states.size(); ++i) {
      if (states.carry(i) != 0) fail_overflow(states.aggregate());
    }
  }
  return ResultVector::of(states.states(), states.having_rows());
}

ResultVector finish_mean(FinalStates& states, Total total, int scale) {
  const auto count = [&](std::size_t i) { return static_cast<double>(states.count(i)); };
  if (total == Total::binned) {
    return states.map([&](std::size_t i) { return binned_sum(states, i) / count(i); });
  }
  if (total == Total::real) {
    return states.map([&](std::size_t i) { return load<double>(states[i]) / count(i); });
  }
  return states.map([&, unit = std::pow(10.0L, scale)](std::size_t i) {
    const ExactSum sum = exact_sum(states, i, total);
    if (scale == 0 && sum.is_within(kExactDoubleLimit)) {
      return static_cast<double>(static_cast<std::int64_t>(sum.low)) / count(i);
    }
    const long double rounded = static_cast<long double>(sum.low) + sum.high * 0x1p128L;
    return static_cast<double>(rounded / (static_cast<long double>(states.count(i)) * unit));
  });
}

Type sum_type(const Type& type, bool is_wide) {
  if (type.extension == kInt128Extension && type.width == sizeof(Int128)) return type;
  if (is_wide || type.kind == Kind::decimal) {
    return Type::from_format(fmt::format("d:38,{}", type.scale));
  }
  if (type.kind == Kind::duration) return Type::from_format(type.format);
  if (type.kind == Kind::floating) return Type::from_format("g");
  return Type::from_format(type.kind == Kind::unsigned_integer ? "L" : "l");
}

void bind_sum(Call& call) {
  if (call.type().encoded != nullptr) return bind_encoded_sum(call);
  const Total total = accumulate_total(call);
  call.give({sum_type(call.type(), call.aggregate().is_wide()),
             [=](FinalStates& states) { return finish_sum(states, total); },
             total == Total::binned ? DeviceResultForm::none : DeviceResultForm::state});
}

/// A half is rounded up.
ResultVector finish_time_mean(FinalStates& states, const TimeResults& results) {
  return states.map([&](std::size_t i) {
    const Int128 count = states.count(i);
    const Int128 sum = exact_sum(states, i, Total::signed_word).low;
    const Int128 remainder = (sum % count + count) % count;
    const Int128 part = (2 * remainder * results.factor + count) / (2 * count);
    return results.narrow((sum - remainder) / count * results.factor + part,
                          states.aggregate().name);
  });
}

void bind_mean(Call& call) {
  if (call.type().encoded != nullptr) return bind_long_decimal_mean(call);
  const Total total = accumulate_total(call);
  if (is_time(call.type())) {
    const TimeResults results(call.type());
    return call.give(
        {results.type, [=](FinalStates& states) { return finish_time_mean(states, results); }});
  }
  const int scale = call.type().scale;
  call.give(
      {Type::from_format("g"),
       [=](FinalStates& states) { return finish_mean(states, total, scale); },
       total == Total::binned || scale != 0 ? DeviceResultForm::none : DeviceResultForm::mean});
}

constexpr Domain kAverageable{
    "an integer, float, decimal, boolean, duration, date, time or timestamp",
    [](const Type& t) { return is_number(t) || t.kind == Kind::boolean || is_time(t); }};
constexpr Domain kSummable{
    "an integer, float, decimal, boolean, duration or interval", [](const Type& t) {
      return (kAverageable.contains(t) && t.kind != Kind::instant) || t.is_interval();
    }};

}  // namespace

namespace builtin {

extern const Function kSum{.name = "sum",
                           .domain = kSummable,
                           .use = Use::computes,
                           .bind = bind_sum,
                           .may_be_wide = [](const Type& type) {
                             return type.kind != Kind::floating && !type.is_interval();
                           }};
extern const Function kMean{"mean", kAverageable, Use::computes, bind_mean};

}  // namespace builtin

}  // namespace keyfold::core
