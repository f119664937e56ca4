#include "tests/model/answer.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <unordered_set>

namespace keyfold::test {

Expected Expected::one_of(Values choices) {
  Expected expected;
  std::sort(choices.begin(), choices.end());
  expected.choices_ = std::move(choices);
  return expected;
}

Expected Expected::between(long double least, long double most) {
  Expected expected;
  expected.least_ = static_cast<double>(least);
  expected.most_ = static_cast<double>(most);
  return expected;
}

Expected Expected::near(long double centre, long double tolerance) {
  return between(centre - tolerance, centre + tolerance);
}

Expected Expected::any_real() {
  Expected expected = between(-kInfinity, kInfinity);
  expected.choices_ = {kNan};
  return expected;
}

Expected Expected::any_real_or_null() {
  Expected expected = any_real();
  expected.choices_ = {kNull, kNan};
  return expected;
}

Expected Expected::list_of(std::vector<Expected> items) {
  Expected expected;
  expected.items_ = std::move(items);
  return expected;
}

bool Expected::accepts(const Value& value) const {
  if (!items_.empty())
    return value.is_list() && std::ranges::equal(items_, value.items(), &Expected::accepts);
  return (value.is_real() && least_ <= value.real() && value.real() <= most_) ||
         std::binary_search(choices_.begin(), choices_.end(), value);
}

std::string Expected::to_string() const {
  if (!items_.empty()) return "a list that starts with " + items_[0].to_string();
  if (least_ <= most_) return fmt::format("{} to {}", least_, most_);
  if (choices_.size() == 1) return choices_.front().to_string();
  return fmt::format("one of {} values, the least {}", choices_.size(), choices_[0].to_string());
}

std::string Answer::fault_in(const Frame& result) const {
  if (const std::string got = to_string(fields_of(result)); got != to_string(fields)) {
    return fmt::format("the schema is {}, not {}", got, to_string(fields));
  }
  std::unordered_set<const void*> seen;
  Values key(key_count);
  for (std::size_t row = 0; row < rows_of(result); ++row) {
    for (std::size_t i = 0; i < key_count; ++i) key[i] = result[i].values[row];
    std::string fault = fmt::format("group {} is made up", to_string(key));
    const auto fault_as = [&](const Values& whole_key,
                              const std::vector<Expected>& cells) -> std::string {
      if (seen.contains(&cells)) return fmt::format("group {} comes twice", to_string(key));
      for (std::size_t i = key_count; i < fields.size(); ++i) {
        if (cells[i - key_count].accepts(result[i].values[row])) continue;
        return fmt::format("in group {}, {} is {}, not {}", to_string(key), fields[i].name,
                           result[i].values[row].to_string(), cells[i - key_count].to_string());
      }
      if (ranks.empty() || ranks.at(whole_key) <= row) return "";
      return fmt::format("group {} is in row {}, not {}", to_string(key), row, ranks.at(whole_key));
    };
    // Groups of several sets may have this key.
    for (auto group = groups.lower_bound(key);
         !fault.empty() && group != groups.end() &&
         std::equal(key.begin(), key.end(), group->first.begin());
         ++group) {
      fault = fault_as(group->first, group->second);
      if (fault.empty()) seen.insert(&group->second);
    }
    if (!fault.empty()) return fault;
  }
  if (seen.size() > limit) return "there are more groups than the limit";
  for (const auto& [missing, cells] : groups) {
    if (seen.size() < limit && !seen.contains(&cells))
      return fmt::format("group {} is missing", to_string(missing));
  }
  return "";
}

}  // namespace keyfold::test
