// The C++ types in which a program with no Arrow library gives and gets columns.
#pragma once

#include <bit>
#include <string>
#include <string_view>
#include <type_traits>

// Both `long` and `long long`, since which of them is int64_t differs between systems.
// clang-format off
#define KEYFOLD_FOR_EACH_PLAIN_TYPE(X)                                            \
  X(bool) X(float) X(double) X(std::string)                                       \
  X(signed char) X(short) X(int) X(long) X(long long)                             \
  X(unsigned char) X(unsigned short) X(unsigned) X(unsigned long) X(unsigned long long)
// clang-format on

namespace keyfold::detail {

/// The Arrow format of a column of `T`.
template <typename T>
constexpr std::string_view format_of() {
  if constexpr (std::is_same_v<T, bool>) {
    return "b";
  } else if constexpr (std::is_floating_point_v<T>) {
    return sizeof(T) == 4 ? "f" : "g";
  } else if constexpr (std::is_integral_v<T>) {
    const std::string_view by_size = std::is_signed_v<T> ? "csil" : "CSIL";
    return by_size.substr(std::countr_zero(sizeof(T)), 1);
  } else {
    return "U";
  }
}

}  // namespace keyfold::detail
