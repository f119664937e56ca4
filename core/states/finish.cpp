#include "core/states/finish.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/fail.hpp"
#include "core/states/moments.hpp"
#include "core/states/ordered_real.hpp"

namespace keyfold::core {
namespace {

constexpr Int128 kDecimalLimit = Int128{10'000'000'000'000'000'000U} * 10'000'000'000'000'000'000U;
/// Integers below this are exact as doubles.
constexpr Int128 kExactDoubleLimit = Int128{1} << std::numeric_limits<double>::digits;

/// The value `low + high * 2^128`. Each total has one such form, whatever the order of its terms.
struct ExactSum {
  Int128 low;
  std::int64_t high;

  bool is_within(Int128 limit) const { return high == 0 && low > -limit && low < limit; }
};

/// Finishes one aggregate for one vector of groups.
class Finisher {
 public:
  Finisher(const LoweredAggregate& aggregate, const StateLayout& layout, const StateVector& states,
           std::size_t rows, ColumnBuilder& out)
      : aggregate_(aggregate),
        accumulator_(aggregate.accumulator),
        layout_(layout),
        counts_(states.hot.field(StateLayout::kRowCount)),
        states_(states.hot.field(accumulator_.offset)),
        cold_(states.cold),
        skipped_(aggregate.condition ? layout.conditions()[*aggregate.condition].skipped : 0),
        may_skip_(aggregate.condition && cold_.data != nullptr),
        rows_(rows),
        out_(out) {}

  void run() const {
    switch (aggregate_.finish) {
      case Finish::count:
        return emit(nullptr, [this](std::size_t i) { return count(i); });
      case Finish::sum:
        return sum();
      case Finish::mean:
        return mean();
      case Finish::chosen_value:
        return chosen_value();
      case Finish::variance:
      case Finish::deviation:
        return spread<1>();
      case Finish::covariance:
        return spread<2>();
      case Finish::correlation:
        return correlation();
    }
  }

 private:
  /// The rows that the aggregate saw.
  Word count(std::size_t i) const { return *counts_[i] - (may_skip_ ? cold_[i][skipped_] : 0); }

  /// The groups that have a value rather than null.
  const RowMask* groups_with_value(RowMask& storage) const {
    // Every group has a row, but for the one that a query without keys makes of no input.
    if (!may_skip_ && !aggregate_.is_sample && *counts_[0] != 0) return nullptr;
    const Word least = aggregate_.is_sample ? 2 : 1;
    storage.assign(rows_, [&](std::size_t i) { return count(i) >= least; });
    return storage.unless_full(rows_);
  }

  template <typename Value>
  void emit(const RowMask* valid, const Value& value) const {
    PerRow<decltype(value(0))> values;
    for_each_not_in(valid, rows_, [&](std::size_t i) { values[i] = 0; });
    for_each_in(valid, rows_, [&](std::size_t i) { values[i] = value(i); });
    out_.append_fixed(reinterpret_cast<const std::byte*>(values.data()), sizeof values[0], rows_,
                      valid);
  }

  template <typename Value>
  void emit(const Value& value) const {
    RowMask storage;
    emit(groups_with_value(storage), value);
  }

  std::int64_t carry(std::size_t i) const {
    return cold_.data == nullptr ? 0 : static_cast<std::int64_t>(cold_[i][accumulator_.carry]);
  }

  ExactSum exact_sum(std::size_t i) const {
    if (accumulator_.primitive == Primitive::wide_sum) return {load<Int128>(states_[i]), carry(i)};
    const bool is_signed = accumulator_.primitive == Primitive::signed_sum;
    const Int128 low = is_signed ? Int128{load<std::int64_t>(states_[i])} : Int128{*states_[i]};
    return {low + carry(i) * (Int128{1} << 64), 0};
  }

  [[noreturn]] void fail_overflow() const {
    fail(ErrorCode::overflow, "the sum '{}' of a group does not fit {}; {}", aggregate_.name,
         aggregate_.type.name(),
         aggregate_.type.kind == Kind::decimal ? "cast the column to float64"
                                               : "make the sum wide to get a decimal128");
  }

  void sum() const {
    if (aggregate_.type.kind == Kind::decimal) {
      return emit([this](std::size_t i) {
        const ExactSum total = exact_sum(i);
        if (!total.is_within(kDecimalLimit)) fail_overflow();
        return total.low;
      });
    }
    if (accumulator_.primitive != Primitive::real_sum && cold_.data != nullptr) {
      for (std::size_t i = 0; i < rows_; ++i) {
        if (carry(i) != 0) fail_overflow();
      }
    }
    RowMask storage;
    out_.append_fixed(reinterpret_cast<const std::byte*>(states_.data),
                      states_.stride * sizeof(Word), rows_, groups_with_value(storage));
  }

  void mean() const {
    if (accumulator_.primitive == Primitive::real_sum) {
      return emit([this](std::size_t i) {
        return load<double>(states_[i]) / static_cast<double>(count(i));
      });
    }
    emit([this, unit = std::pow(10.0L, aggregate_.scale)](std::size_t i) {
      const ExactSum total = exact_sum(i);
      if (aggregate_.scale == 0 && total.is_within(kExactDoubleLimit)) {
        return static_cast<double>(static_cast<std::int64_t>(total.low)) /
               static_cast<double>(count(i));
      }
      const long double sum = static_cast<long double>(total.low) + total.high * 0x1p128L;
      return static_cast<double>(sum / (static_cast<long double>(count(i)) * unit));
    });
  }

  void chosen_value() const {
    if (is_string_result(aggregate_, layout_)) return out_.append_strings(states_, rows_);
    if (accumulator_.primitive == Primitive::wide_extreme) {
      return emit([this, flip = accumulator_.wide_flip()](std::size_t i) {
        return load<UInt128>(states_[i]) ^ flip;
      });
    }
    const auto value = [this](std::size_t i) { return *states_[i] ^ accumulator_.flip; };
    if (aggregate_.type.kind != Kind::floating) return emit(value);
    const auto real = [&](std::size_t i) { return from_ordered(value(i)); };
    if (aggregate_.type.width == sizeof(double)) return emit(real);
    emit([&](std::size_t i) { return static_cast<float>(real(i)); });
  }

  template <std::size_t kDims>
  void spread() const {
    emit([this, unit = std::pow(10.0, aggregate_.scale)](std::size_t i) {
      const auto moments = load<Moments<kDims>>(states_[i]);
      const auto divisor = static_cast<double>(moments.count - (aggregate_.is_sample ? 1 : 0));
      const double value = moments.co_moment(0, kDims - 1) / divisor / unit;
      return aggregate_.finish == Finish::deviation ? std::sqrt(value) : value;
    });
  }

  void correlation() const {
    emit([this](std::size_t i) {
      const auto moments = load<Moments<2>>(states_[i]);
      const double scale = std::sqrt(moments.co_moment(0, 0)) * std::sqrt(moments.co_moment(1, 1));
      if (scale == 0 || !std::isfinite(scale)) return std::numeric_limits<double>::quiet_NaN();
      return std::clamp(moments.co_moment(0, 1) / scale, -1.0, 1.0);
    });
  }

  const LoweredAggregate& aggregate_;
  const Accumulator accumulator_;
  const StateLayout& layout_;
  const Words counts_;
  const Words states_;
  const Words cold_;
  const std::size_t skipped_;
  const bool may_skip_;
  const std::size_t rows_;
  ColumnBuilder& out_;
};

}  // namespace

bool is_string_result(const LoweredAggregate& aggregate, const StateLayout& layout) {
  return aggregate.finish == Finish::chosen_value &&
         layout.inputs()[aggregate.accumulator.input].form == Form::string;
}

void finish_aggregate(const LoweredAggregate& aggregate, const StateLayout& layout,
                      const StateVector& states, std::size_t rows, ColumnBuilder& out) {
  Finisher(aggregate, layout, states, rows, out).run();
}

}  // namespace keyfold::core
