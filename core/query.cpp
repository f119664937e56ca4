#include "keyfold/query.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <bit>

#include "core/fail.hpp"
#include "core/set_lattice.hpp"

namespace keyfold {

Aggregate::Aggregate(UserFunction function, std::vector<std::string> columns)
    : function_(function.name),
      columns_(std::move(columns)),
      user_(std::make_shared<UserFunction>(std::move(function))) {}

Aggregate Aggregate::as(std::string name) const {
  Aggregate copy = *this;
  copy.name_ = std::move(name);
  return copy;
}

Aggregate Aggregate::where(std::string column) const {
  Aggregate copy = *this;
  copy.filter_ = std::move(column);
  return copy;
}

Aggregate Aggregate::wide() const {
  Aggregate copy = *this;
  copy.wide_ = true;
  return copy;
}

Aggregate Aggregate::with(double parameter) const {
  Aggregate copy = *this;
  copy.parameter_ = parameter;
  copy.shares_.reset();
  copy.text_.reset();
  return copy;
}

Aggregate Aggregate::with(std::vector<double> shares) const {
  Aggregate copy = with(0.0);
  copy.parameter_.reset();
  copy.shares_ = std::move(shares);
  return copy;
}

Aggregate Aggregate::with(std::string text) const {
  Aggregate copy = with(0.0);
  copy.parameter_.reset();
  copy.text_ = std::move(text);
  return copy;
}

Aggregate Aggregate::distinct() const {
  Aggregate copy = *this;
  copy.distinct_ = true;
  return copy;
}

Aggregate Aggregate::order_by(std::vector<SortKey> keys) const {
  Aggregate copy = *this;
  copy.ordering_ = std::move(keys);
  return copy;
}

Aggregate Aggregate::keep_nulls() const {
  Aggregate copy = *this;
  copy.keeps_nulls_ = true;
  return copy;
}

std::string Aggregate::name() const {
  if (name_) return *name_;
  std::string call =
      fmt::format("{}({}{}", function_, distinct_ ? "distinct " : "", fmt::join(columns_, ", "));
  if (parameter_) call += fmt::format(", {}", *parameter_);
  if (shares_) call += fmt::format(", [{}]", fmt::join(*shares_, ", "));
  if (text_) call += fmt::format(", '{}'", *text_);
  for (const SortKey& key : ordering_) {
    call += &key == ordering_.data() ? " order by " : ", ";
    call += key.is_descending ? key.column + " desc" : key.column;
  }
  call += keeps_nulls_ ? " keep nulls)" : ")";
  return filter_ ? call + " where " + *filter_ : call;
}

GroupingSets rollup(const std::vector<std::string>& keys) {
  GroupingSets sets;
  for (auto size = std::ssize(keys); size >= 0; --size) {
    sets.emplace_back(keys.begin(), keys.begin() + size);
  }
  return sets;
}

GroupingSets cube(const std::vector<std::string>& keys) {
  constexpr std::size_t kMostKeys = std::countr_zero(core::SetLattice::kMaxSets);
  if (keys.size() > kMostKeys) {
    core::fail(ErrorCode::invalid_argument,
               "a cube of {} keys has over {} grouping sets; it may have up to {} keys",
               keys.size(), core::SetLattice::kMaxSets, kMostKeys);
  }
  GroupingSets sets(std::size_t{1} << keys.size());
  for (std::size_t left_out = 0; left_out < sets.size(); ++left_out) {
    for (std::size_t i = 0; i < keys.size(); ++i) {
      if ((left_out >> (keys.size() - 1 - i) & 1) == 0) sets[left_out].push_back(keys[i]);
    }
  }
  return sets;
}

}  // namespace keyfold
