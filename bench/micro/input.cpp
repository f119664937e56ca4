#include "bench/micro/input.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>
#include <string>

namespace keyfold::bench {
namespace {

constexpr std::int64_t kValueLimit = 1'000'000;
constexpr const char* kTextColumn = "text";

std::int64_t scattered(std::int64_t number) { return static_cast<std::int64_t>(scatter(number)); }

std::string short_string(std::int64_t number) { return fmt::format("id{:010}", number); }

std::string long_string(std::int64_t number) {
  const std::uint64_t word = scatter(number);
  return fmt::format("{:/>{}x}", word, 20 + word % 81);
}

/// Folds one key column into the fingerprint of each row.
template <typename Column>
void fold(const Column& column, std::span<std::uint64_t> fingerprints) {
  for (std::size_t row = 0; row < column.size(); ++row) {
    // A present `optional` hashes like its value, so input and result get the same fingerprints.
    const std::uint64_t hash = std::hash<typename Column::value_type>{}(column[row]);
    fingerprints[row] = scatter(fingerprints[row] ^ hash);
  }
}

}  // namespace

Input::Input(const Shape& shape) : shape_(shape), values_(shape.rows) {
  const Integers numbers = shape.distribution(shape.rows, shape.groups);
  std::vector<std::uint64_t> fingerprints(shape.rows);
  add_keys(numbers, fingerprints);

  std::vector<bool> seen(shape.groups);
  for (std::int64_t row = 0; row < shape.rows; ++row) {
    values_[row] = static_cast<std::int64_t>(scatter(~row) % kValueLimit);
    checksum_ += fingerprints[row] * values_[row];
    seen[numbers[row]] = true;
  }
  groups_ = std::count(seen.begin(), seen.end(), true);
  table_.add("value", values_);
  query_.aggregates = {sum("value").as("sum")};
}

void Input::add_keys(const Integers& numbers, std::span<std::uint64_t> fingerprints) {
  const auto add = [&](const std::string& name, auto& column, auto spell) {
    column.resize(numbers.size());
    std::ranges::transform(numbers, column.begin(), spell);
    fold(column, fingerprints);
    table_.add(name, column);
    query_.keys.push_back(name);
  };
  const auto add_integers = [&](auto spell) {
    const std::string name = fmt::format("key{}", integer_keys_.size());
    add(name, integer_keys_.emplace_back(), spell);
  };
  std::vector<std::string> strings;  // The table copies them.

  switch (shape_.keys) {
    case Keys::dense:
      return add_integers(std::identity{});
    case Keys::scattered:
      return add_integers(scattered);
    case Keys::short_string:
      return add(kTextColumn, strings, short_string);
    case Keys::long_string:
      return add(kTextColumn, strings, long_string);
    case Keys::three_integers:
      add_integers([](std::int64_t number) { return number % 10; });
      add_integers([](std::int64_t number) { return number / 10 % 10; });
      return add_integers([](std::int64_t number) { return scattered(number / 100); });
    case Keys::mixed:
      add(kTextColumn, strings, [](std::int64_t number) { return short_string(number % 100); });
      return add_integers([](std::int64_t number) { return scattered(number / 100); });
  }
}

std::vector<std::span<const std::int64_t>> Input::buffers() const {
  std::vector<std::span<const std::int64_t>> buffers(integer_keys_.begin(), integer_keys_.end());
  buffers.emplace_back(values_);
  return buffers;
}

// Summing fingerprint times value over the rows gives the same as fingerprint times sum over the
// groups, so the check needs no second group-by.
bool Input::is_answer(const Result& result) const {
  if (result.rows() != groups_) return false;
  std::vector<std::uint64_t> fingerprints(groups_);
  for (const std::string& key : query_.keys) {
    if (key == kTextColumn) {
      fold(result.column<std::string>(key), fingerprints);
    } else {
      fold(result.column<std::int64_t>(key), fingerprints);
    }
  }
  const auto sums = result.column<std::int64_t>("sum");
  std::uint64_t checksum = 0;
  for (std::size_t group = 0; group < sums.size(); ++group) {
    checksum += fingerprints[group] * sums[group].value_or(-1);
  }
  return checksum == checksum_;
}

}  // namespace keyfold::bench
