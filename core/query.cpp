#include "keyfold/query.hpp"

#include <fmt/format.h>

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
  return copy;
}

std::string Aggregate::name() const {
  if (name_) return *name_;
  std::string call = function_ + '(';
  for (std::size_t i = 0; i < columns_.size(); ++i) call += (i == 0 ? "" : ", ") + columns_[i];
  call += parameter_ ? fmt::format(", {})", *parameter_) : ")";
  return filter_ ? call + " where " + *filter_ : call;
}

}  // namespace keyfold
