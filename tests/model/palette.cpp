#include "tests/model/palette.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "tests/support/random.hpp"

namespace keyfold::test {
namespace {

template <typename T>
double extreme_real(std::uint64_t code) {
  using Limits = std::numeric_limits<T>;
  const auto other_nan = std::bit_cast<double>(0x7FFA'BCDE'0000'0000);
  const std::array<double, 7> magnitudes = {
      0, kInfinity, kNan, other_nan, Limits::max(), Limits::min(), Limits::denorm_min()};
  const double magnitude = code / 2 < magnitudes.size() ? magnitudes[code / 2] : code * 0.1;
  return code % 2 == 0 ? magnitude : -magnitude;
}

}  // namespace

Palette::Palette(const Type& type, Spread spread, std::uint64_t seed)
    : type_(type), spread_(spread), seed_(seed) {
  if (type.kind == Kind::real) {
    origin_ = Random(seed).pick({0, -20, 1'000'000'000});
  } else if (type.width > 0 && !type.holds_bytes() && type.kind != Kind::interval) {
    // A dense range may straddle zero, the sign bit or the type's end.
    origin_ = Random(seed).pick<Int128>(
        {0, 0, -20, 1000, type.least(), type.greatest() / 2 - 20, type.greatest() - 20});
  }
}

Value Palette::operator()(std::uint64_t code) const {
  if (type_.kind == Kind::null) return kNull;
  if (type_.kind == Kind::other) return 0;
  if (type_.holds_bytes()) return bytes(code);
  if (type_.kind == Kind::interval) return any_interval(code);
  if (type_.kind != Kind::real) return integer(code);
  if (type_.width == 2) return half_value(half_bits(code));
  return type_.width == sizeof(float) ? static_cast<float>(real(code)) : real(code);
}

unsigned Palette::half_bits(std::uint64_t code) const {
  constexpr std::array<unsigned, 6> kExtremes = {0, 0x7C00, 0x7E00, 0x7BFF, 0x400, 1};
  if (spread_ == Spread::extreme && code / 2 < kExtremes.size())
    return kExtremes[code / 2] | code % 2 << 15;
  return spread_ == Spread::dense ? 0x4000 + code % 0x3000 : scramble(code + seed_) & 0xFBFF;
}

/// Dense ones often have the same length, with other fields.
Value Palette::any_interval(std::uint64_t code) const {
  const bool is_extreme = spread_ == Spread::extreme;
  const auto wild = static_cast<std::int64_t>(scramble(code + seed_));
  const Int128 months = is_extreme ? static_cast<std::int32_t>(wild) : Int128{code % 3} - 1;
  const Int128 days = is_extreme ? wild >> 32 : 30 * Int128{code / 3 % 3} - 30;
  if (type_.width == 4) return interval(is_extreme ? months : Int128{code % 5000} - 9, 0, 0);
  if (type_.width == 8)
    return interval(0, days, (is_extreme ? months : code % 9000 / 3) * 1'000'000);
  return interval(months, days, is_extreme ? wild : Int128{code / 9});
}

Int128 Palette::integer(std::uint64_t code) const {
  const Int128 least = type_.least();
  const UInt128 count = static_cast<UInt128>(type_.greatest()) - static_cast<UInt128>(least) + 1;
  const auto after_least = [&](UInt128 steps) {
    return static_cast<Int128>(static_cast<UInt128>(least) + steps % count);
  };
  const auto after = [&](Int128 start, UInt128 steps) {
    return after_least(static_cast<UInt128>(start) - static_cast<UInt128>(least) + steps);
  };
  if (type_.kind == Kind::boolean) return code % 2;
  switch (spread_) {
    case Spread::dense:
      return after(origin_, code);
    case Spread::strided:
      return after(
          0, UInt128{code} << (4 * std::min<std::size_t>(type_.width, 16) + seed_ % type_.width));
    case Spread::scattered:
      return after_least(UInt128{scramble(code + seed_)} << 64 | scramble(code - seed_));
    default:
      const Int128 step = code / 4;
      const std::array<Int128, 4> starts = {least, type_.greatest() - step, 0, -1 - step};
      return after(starts[code % 4], code % 2 == 0 ? step : 0);
  }
}

double Palette::real(std::uint64_t code) const {
  Random random(code + seed_);
  switch (spread_) {
    case Spread::dense:
      return static_cast<double>(origin_) + code * 0.25;
    case Spread::strided:
      return code * -0.001;
    case Spread::scattered: {
      const auto mantissa = static_cast<double>(static_cast<std::int64_t>(random.bits()));
      return std::ldexp(mantissa, static_cast<int>(random.below(100)) - 110);
    }
    default:
      return type_.width == sizeof(float) ? extreme_real<float>(code) : extreme_real<double>(code);
  }
}

std::size_t Palette::string_size(std::uint64_t code) const {
  if (type_.kind == Kind::fixed_binary) return type_.width;
  Random random(code + seed_);
  switch (spread_) {
    case Spread::dense:
      return code == 0 ? 0 : random.between(code < 20 ? 1 : 3, 7);
    case Spread::strided:
      return random.between(11, 17);
    case Spread::scattered:
      return random.one_in(50) ? random.between(200, 1500) : random.pick({16, 24, 33, 64});
    default:
      return code % 35;
  }
}

std::string Palette::bytes(std::uint64_t code) const {
  const bool is_extreme = spread_ == Spread::extreme;
  std::string text(string_size(code), is_extreme ? '\0' : 'k');
  // The code's digits go at the start, at the end or in the middle, and the rest is all alike.
  const auto start = Random(code - seed_).pick<std::size_t>({0, text.size() / 2, text.size() - 1});
  const std::uint64_t base = type_.is_utf8 ? 128 : 256;
  code /= is_extreme ? 35 : 1;
  for (std::size_t i = 0; i < text.size() && code > 0; ++i, code /= base) {
    text[(start + i) % text.size()] = static_cast<char>(code * 37 % base);
  }
  if (type_.is_utf8 && text.ends_with("kkk")) text.replace(text.size() - 2, 2, "é");
  return text;
}

Value palette_value(const Field& field, Spread spread, std::uint64_t seed, std::uint64_t code) {
  const Type type(field.extension() == "arrow.bool8" ? "b" : field.format);
  if (!type.is_nested()) return Palette(type, spread, seed)(code);
  Random random(code + seed);
  const std::size_t items = type.kind == Kind::structure
                                ? field.children.size()
                                : (type.width == 0 ? type.fixed_size : random.below(4));
  return Value::list(tabulate(items, [&](std::size_t i) {
    const Field& child = field.children[type.kind == Kind::structure ? i : 0];
    // Values that differ in only one place must stay apart.
    const std::uint64_t own = i + 1 == items ? code : random.below(2);
    return random.one_in(5) ? kNull
                            : palette_value(child, spread, seed,
                                            Type(child.index_format).width == 1 ? own % 50 : own);
  }));
}

Column sample_column(const Field& field, Spread spread, std::size_t rows, std::size_t distinct) {
  Random random(rows + distinct);
  const Palette palette(Type(field.format), spread, random.bits());
  return {field, tabulate(rows, [&](std::size_t /*row*/) {
            return random.one_in(8) ? kNull : palette(random.below(distinct));
          })};
}

}  // namespace keyfold::test
