// Groups five million made-up sales by city, and prints the groups and the speed.

#include <array>
#include <chrono>
#include <cstdint>
#include <iomanip>
#include <iostream>
#include <random>
#include <string_view>
#include <vector>

#include "keyfold/keyfold.hpp"

namespace kf = keyfold;

int main() {
  constexpr std::size_t kRows = 5'000'000;
  constexpr std::array kCities{"Lagos", "Lima", "Mumbai", "Osaka", "Oslo", "Perth", "Quito"};

  std::vector<std::string_view> city(kRows);
  std::vector<std::int32_t> items(kRows);
  std::vector<double> price(kRows);
  std::mt19937 random(2013);
  for (std::size_t row = 0; row < kRows; ++row) {
    const std::size_t place = random() % kCities.size();
    city[row] = kCities[place];
    items[row] = std::uniform_int_distribution(1, 9)(random);
    price[row] = static_cast<double>(100 + random() % (1000 * (place + 1))) / 100;
  }

  kf::Table sales;
  sales.add("city", city).add("items", items).add("price", price);
  const kf::Query query{.keys = {"city"},
                        .aggregates = {kf::count().as("sales"), kf::sum("items").as("items"),
                                       kf::mean("price"), kf::max("price")}};

  const auto start = std::chrono::steady_clock::now();
  const kf::Result result = kf::group_by(sales, query);
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;

  std::cout << result << '\n'
            << std::fixed << std::setprecision(1) << kRows << " rows in " << elapsed.count() * 1e3
            << " ms: " << kRows / elapsed.count() / 1e6 << " million rows a second\n";
}
