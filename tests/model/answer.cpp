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

bool Expected::accepts(const Value& value) const {
  return (value.is_real() && least_ <= value.real() && value.real() <= most_) ||
         std::binary_search(choices_.begin(), choices_.end(), value);
}

std::string Expected::to_string() const {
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
    const auto group = groups.find(key);
    if (group == groups.end()) return fmt::format("group {} is made up", to_string(key));
    if (!seen.insert(&*group).second) return fmt::format("group {} comes twice", to_string(key));

    for (std::size_t i = key_count; i < fields.size(); ++i) {
      const Expected& expected = group->second[i - key_count];
      if (expected.accepts(result[i].values[row])) continue;
      return fmt::format("in group {}, {} is {}, not {}", to_string(key), fields[i].name,
                         result[i].values[row].to_string(), expected.to_string());
    }
  }
  for (const auto& group : groups) {
    if (!seen.contains(&group)) return fmt::format("group {} is missing", to_string(group.first));
  }
  return "";
}

}  // namespace keyfold::test
