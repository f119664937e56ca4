#pragma once

#include <array>
#include <cstdint>

#include "tests/support/frame.hpp"
#include "tests/support/type.hpp"

namespace keyfold::test {

/// How a column's distinct values lie. Each stands for a way to store keys or to get them wrong.
enum class Spread {
  dense,      ///< Neighbouring numbers; strings of 0 to 7 bytes.
  strided,    ///< Numbers that differ only in high bits; strings of 11 to 17 bytes.
  scattered,  ///< Numbers from anywhere; long strings that differ in few places.
  extreme,    ///< The ends of the range, both zeros, NaNs; strings of all lengths with zero bytes.
};

inline constexpr std::array kSpreads = {Spread::dense, Spread::strided, Spread::scattered,
                                        Spread::extreme};

/// Numbers the values of a type. Different codes give different values, mostly.
class Palette {
 public:
  Palette(const Type& type, Spread spread, std::uint64_t seed);

  Value operator()(std::uint64_t code) const;

 private:
  unsigned half_bits(std::uint64_t code) const;
  Value any_interval(std::uint64_t code) const;
  Int128 integer(std::uint64_t code) const;
  double real(std::uint64_t code) const;
  std::string bytes(std::uint64_t code) const;
  std::size_t string_size(std::uint64_t code) const;

  Type type_;
  Spread spread_;
  std::uint64_t seed_;
  Int128 origin_ = 0;
};

/// The same for a field of any type, whose children may be null.
Value palette_value(const Field& field, Spread spread, std::uint64_t seed, std::uint64_t code);

/// A column with about `distinct` values and some nulls, in no order.
Column sample_column(const Field& field, Spread spread, std::size_t rows, std::size_t distinct);

}  // namespace keyfold::test
