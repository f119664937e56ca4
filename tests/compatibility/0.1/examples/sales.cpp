// Prints what examples/sales.c does, using what is easily lost at a library's edge: instances of
// templates, and the type of an exception.

#include <cstdint>
#include <iostream>
#include <string>
#include <vector>

#include "keyfold/keyfold.hpp"

namespace kf = keyfold;

int main() {
  const std::vector<std::string> city{"Oslo", "Lima", "Oslo"};
  const std::vector<std::int64_t> price{3, 5, 4};
  kf::Table sales;
  sales.add("city", city).add("price", price);
  const kf::Result result = kf::group_by(sales, {{"city"}, {kf::sum("price").as("total")}});
  std::cout << result << '\n';
  try {
    result.column<std::int64_t>("no such column");
  } catch (const kf::Error& error) {
    return error.code() == kf::ErrorCode::invalid_argument ? 0 : 1;
  }
  return 1;
}
