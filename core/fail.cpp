#include "core/fail.hpp"

#include <algorithm>
#include <cctype>
#include <new>
#include <numeric>
#include <utility>

namespace keyfold::core {
namespace {

/// A list longer than this hides the answer instead of giving it.
constexpr std::size_t kMaxListed = 16;

/// Levenshtein distance, ignoring ASCII case.
std::size_t edit_distance(std::string_view a, std::string_view b) {
  const auto lower = [](char c) { return std::tolower(static_cast<unsigned char>(c)); };
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j <= b.size(); ++j) {
      const std::size_t replace = diagonal + (lower(letter) == lower(b[j - 1]) ? 0 : 1);
      diagonal = std::exchange(row[j], std::min({replace, row[j] + 1, row[j - 1] + 1}));
    }
  }
  return row.back();
}

bool is_close(std::string_view name, std::string_view candidate) {
  const bool is_part = name.size() >= 3 && candidate.find(name) != std::string_view::npos;
  // Some letter must stay, or any name of one letter would be close to any other.
  const std::size_t distance = edit_distance(name, candidate);
  return is_part ||
         (distance <= (name.size() + 2) / 3 && distance < std::max(name.size(), candidate.size()));
}

/// Made in advance, since there may be no memory for it later. A copy shares the message. It is
/// never destroyed, for the threads that outlive `main`.
const Error& refused_memory() {
  static const auto* const error = new Error(ErrorCode::out_of_memory, "the system refused memory");
  return *error;
}
[[maybe_unused]] const Error& kMadeAtStart = refused_memory();

Error describe_current_error() {
  if (is_thread_exiting()) return {ErrorCode::cancelled, "a callback ended its thread"};
  try {
    throw;
  } catch (const Error& error) {
    return error;
  } catch (const std::bad_alloc&) {
    return refused_memory();
  } catch (const std::exception& error) {
    return {ErrorCode::internal, fmt::format("unexpected exception: {}", error.what())};
  } catch (...) {
    return {ErrorCode::internal, "unexpected exception of an unknown type"};
  }
}

}  // namespace

void throw_error(ErrorCode code, const std::string& message) { throw Error(code, message); }

Error current_error() noexcept {
  try {
    return describe_current_error();
  } catch (const std::bad_alloc&) {
    return refused_memory();
  }
}

std::string quoted_list(const std::vector<std::string_view>& names) {
  std::string list;
  for (std::size_t i = 0; i < std::min(names.size(), kMaxListed); ++i) {
    list += fmt::format("{}'{}'", i == 0 ? "" : ", ", names[i]);
  }
  if (names.size() > kMaxListed) list += fmt::format(" and {} more", names.size() - kMaxListed);
  return list;
}

std::string suggest(std::string_view name, const std::vector<std::string_view>& known) {
  std::vector<std::string_view> close;
  std::copy_if(known.begin(), known.end(), std::back_inserter(close),
               [&](std::string_view candidate) { return is_close(name, candidate); });
  if (!close.empty()) return "close matches: " + quoted_list(close);
  return known.empty() ? "there are none" : "choose from " + quoted_list(known);
}

std::size_t parse_option(std::string_view option, std::string_view value,
                         std::span<const std::string_view> values) {
  const auto found = std::find(values.begin(), values.end(), value);
  if (found == values.end()) {
    fail(ErrorCode::invalid_argument, "unknown {} '{}'; choose from {}", option, value,
         quoted_list({values.begin(), values.end()}));
  }
  return static_cast<std::size_t>(found - values.begin());
}

}  // namespace keyfold::core
