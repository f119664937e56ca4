#include "cli/comparison.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

namespace keyfold::cli {
namespace {

/// Far above what the order of additions changes, and far below what one lost row does.
constexpr double kTolerance = 1e-9;

using Text = std::optional<std::string>;
using Order = std::vector<std::size_t>;

Order sorted_by_key(const Query& query, const Result& result) {
  std::vector<std::vector<Text>> keys(result.rows());
  for (const std::string& name : query.keys) {
    std::vector<Text> column = result.column<std::string>(name);
    for (std::size_t i = 0; i < keys.size(); ++i) keys[i].push_back(std::move(column[i]));
  }
  Order order(keys.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](auto a, auto b) { return keys[a] < keys[b]; });
  return order;
}

bool agree(const std::string& a, const std::string& b, Floats /*floats*/) { return a == b; }

bool agree(double a, double b, Floats floats) {
  if (floats == Floats::same)
    return std::bit_cast<std::uint64_t>(a) == std::bit_cast<std::uint64_t>(b);
  if (!std::isfinite(a) || !std::isfinite(b)) return a == b || (std::isnan(a) && std::isnan(b));
  return std::abs(a - b) <= kTolerance * std::max(1.0, std::abs(b));
}

template <typename T>
std::string show(const std::optional<T>& value) {
  return value ? fmt::format("{}", *value) : "null";
}

}  // namespace

std::string first_difference(const Query& query, const Result& actual, const Result& expected,
                             Floats floats) {
  if (actual.rows() != expected.rows()) {
    return fmt::format("{} groups, not {}", actual.rows(), expected.rows());
  }
  const Order actual_order = sorted_by_key(query, actual);
  const Order expected_order = sorted_by_key(query, expected);
  const auto compare = [&]<typename T>(const char* name, T /*type*/) -> std::string {
    const auto actual_values = actual.column<T>(name);
    const auto expected_values = expected.column<T>(name);
    for (std::size_t i = 0; i < actual_order.size(); ++i) {
      const std::optional<T>& a = actual_values[actual_order[i]];
      const std::optional<T>& b = expected_values[expected_order[i]];
      if (a && b ? agree(*a, *b, floats) : a == b) continue;
      return fmt::format("{} is {}, not {}", name, show(a), show(b));
    }
    return "";
  };

  const Schema schema = expected.schema();
  for (const ArrowSchema* field : std::span(schema->children, schema->n_children)) {
    const bool is_double = std::string_view(field->format) == "g";
    std::string difference =
        is_double ? compare(field->name, 0.0) : compare(field->name, std::string());
    if (!difference.empty()) return difference;
  }
  return "";
}

}  // namespace keyfold::cli
