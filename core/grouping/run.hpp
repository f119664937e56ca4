#pragma once

#include <algorithm>
#include <cstddef>
#include <iterator>
#include <vector>

#include "core/grouping/context.hpp"
#include "core/lookahead.hpp"
#include "core/memory/arena.hpp"
#include "core/word.hpp"

namespace keyfold::core {

/// The shape of a stored row: a key, a body, and a tail that is left off where it would be zeros.
///
///                      body                tail
///     raw row          stored inputs       a bit for each condition that skips the row
///     partial state    hot words           cold words
///     results          some result words
///
/// In a grouping that keeps values, a raw row may be a *bundle*: several rows of one key, with the
/// values of each of the inputs' words side by side.
struct RowFormat {
  enum class Kind : Word { raw, state, results };

  Kind kind = Kind::raw;
  std::size_t key_words = 0;
  std::size_t body_words = 0;
  std::size_t tail_words = 0;
  std::size_t first_result = 0;  ///< The hot word to which the first of the results is added.

  std::size_t words() const { return key_words + body_words + tail_words; }
  bool operator==(const RowFormat&) const = default;
};

/// A vector of rows in one format.
struct RowVector {
  RowFormat format;
  Words words;
  std::size_t rows = 0;
  std::size_t string_bytes = 0;  ///< Of the long strings, at most.

  static constexpr std::size_t kUnknownBytes = ~std::size_t{0};

  Words body() const { return words.field(format.key_words); }
};

/// Rows of one format on pages, with their long strings on other pages. A key may occur many times.
struct Run {
  struct RowPage {
    Page page;
    std::size_t rows = 0;
  };

  RowFormat format;
  std::vector<RowPage> pages;
  std::vector<StringPage> strings;  ///< In the order of the rows.
  std::size_t rows = 0;
  std::size_t string_bytes = 0;
  bool was_spilled = false;
  /// Counts these lists, for all runs that were made together.
  std::shared_ptr<Reservation> bookkeeping{};

  std::size_t bytes() const { return rows * format.words() * sizeof(Word) + string_bytes; }

  /// Calls `visit` with each `RowVector` while the aggregation is running, and has `lookahead`
  /// fetch the page that follows.
  template <typename Visit>
  void for_each_vector(const Context& context, Lookahead& lookahead, const Visit& visit) const {
    const std::size_t vector_rows = context.tuning().vector_rows;
    for (auto page = pages.begin(); page != pages.end(); ++page) {
      lookahead.restart();
      if (const auto next = page + 1; next != pages.end()) {
        lookahead.add(next->page.get(), next->rows * format.words() * sizeof(Word));
      }
      const Words words{reinterpret_cast<const Word*>(page->page.get()), format.words()};
      for (std::size_t first = 0; first < page->rows; first += vector_rows) {
        context.check_running();
        const std::size_t count = std::min(vector_rows, page->rows - first);
        visit(RowVector{format, {words[first], words.stride}, count, string_bytes});
      }
    }
  }
};

using Runs = std::vector<Run>;

}  // namespace keyfold::core
