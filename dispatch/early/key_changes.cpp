#include "dispatch/early/key_changes.hpp"

#include <algorithm>

#include "core/keys/string_cell.hpp"

namespace keyfold::detail {

template <typename Visit>
void KeyChanges::for_each_key(const core::RowRange& range, const Visit& visit) {
  const core::KeyLayout& layout = context_.keys();
  const std::size_t step = context_.tuning().vector_rows;
  deriver_.derive({range}, [&](const core::Morsel& slice) {
    for (std::size_t first = 0; first < slice.range.rows; first += step) {
      const core::KeyVector keys =
          encoder_.encode({slice.range.batch, first, std::min(step, slice.range.rows - first)});
      for (std::size_t i = 0; i < keys.rows; ++i) {
        key_.assign(reinterpret_cast<const char*>(keys.words[i]), keys.width * sizeof(core::Word));
        key_.resize(layout.full_words * sizeof(core::Word));
        for (std::size_t at = 0; at < layout.strings * core::string_cell::kWords;
             at += core::string_cell::kWords) {
          if (!core::string_cell::is_long(keys.words[i] + at)) continue;
          core::store(&key_[at * sizeof(core::Word)], core::Word{0});
          key_ += core::string_cell::text(keys.words[i] + at);
        }
        visit();
      }
    }
  });
}

std::optional<std::size_t> KeyChanges::last_in(const core::BorrowedRows& given) {
  constexpr std::size_t kFirstRows = 32;  // Most groups are short.
  const core::InputBatch input(given, context_.input());
  std::string final_key;
  for (std::size_t end = input.rows(); end > 0;) {
    const std::size_t rows = std::min(end, end == input.rows() ? kFirstRows : core::kMaxVectorRows);
    if (end == input.rows()) for_each_key({&input, end - 1, 1}, [&] { final_key = key_; });
    end -= rows;
    std::size_t next = end;
    std::optional<std::size_t> change;
    for_each_key({&input, end, rows}, [&] {
      ++next;
      if (key_ != final_key) change = next;
    });
    if (!change) continue;
    last_key_ = std::move(final_key);
    return change;
  }
  const bool has_changed = last_key_ && *last_key_ != final_key;
  last_key_ = std::move(final_key);
  return has_changed ? std::optional<std::size_t>(0) : std::nullopt;
}

}  // namespace keyfold::detail
