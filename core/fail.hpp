#pragma once

#include <fmt/format.h>

#include <exception>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "keyfold/error.hpp"

namespace keyfold::core {

[[noreturn]] void throw_error(ErrorCode code, const std::string& message);

/// Throws an `Error` with a formatted message.
template <typename... Args>
[[noreturn, gnu::cold]] void fail(ErrorCode code, fmt::format_string<const Args&...> format,
                                  const Args&... args) {
  throw_error(code, fmt::format(format, args...));
}

/// The exception being handled, as the `Error` that the caller is to see.
Error current_error() noexcept;

/// In a `catch (...)`: true if what is being handled is no exception, but the unwinding of a thread
/// that a callback has ended with `pthread_exit`. Unless it is thrown on, the process aborts.
inline bool is_thread_exiting() noexcept { return std::current_exception() == nullptr; }

/// Runs `body` so that it throws nothing but `Error`.
template <typename Body>
auto with_errors(const Body& body) {
  try {
    return body();
  } catch (...) {
    if (is_thread_exiting()) throw;
    throw current_error();
  }
}

/// "'a', 'b', 'c'".
std::string quoted_list(const std::vector<std::string_view>& names);

/// What to tell someone who wrote `name` and may have meant one of `known`.
std::string suggest(std::string_view name, const std::vector<std::string_view>& known);

/// The index of `value` in `values`. Throws `invalid_argument`, naming `option`, if it is not
/// there.
std::size_t parse_option(std::string_view option, std::string_view value,
                         std::span<const std::string_view> values);

}  // namespace keyfold::core
