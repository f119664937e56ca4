#include "cli/nearest.hpp"

#include <cctype>
#include <string_view>

namespace keyfold::cli {
namespace {

/// Enough for two swapped letters.
constexpr int kMaxSlips = 2;
/// Words that start with the same three letters, such as "tuning" and "tune", also count as near.
constexpr std::size_t kStemLetters = 3;

/// Whether at most `slips` letters must be added, dropped or replaced to make `a` into `b`.
bool is_within(std::string_view a, std::string_view b, int slips) {
  if (slips < 0) return false;
  if (a.empty() || b.empty()) return std::ssize(a) + std::ssize(b) <= slips;
  const bool is_same = std::tolower(static_cast<unsigned char>(a.front())) == b.front();
  return is_within(a.substr(1), b.substr(1), is_same ? slips : slips - 1) ||
         is_within(a.substr(1), b, slips - 1) || is_within(a, b.substr(1), slips - 1);
}

}  // namespace

std::optional<std::string> nearest(const std::string& typed,
                                   const std::vector<std::string>& known) {
  for (int slips = 0; slips <= kMaxSlips; ++slips) {
    for (const std::string& word : known) {
      if (is_within(typed, word, slips)) return word;
    }
  }
  for (const std::string& word : known) {
    if (typed.starts_with(word.substr(0, kStemLetters))) return word;
  }
  return {};
}

}  // namespace keyfold::cli
