#include "core/word.hpp"

namespace keyfold::core {
namespace {

template <typename Pick>
[[gnu::flatten]] void copy_picked(Words from, std::size_t width, std::size_t rows, Word* to,
                                  std::size_t to_stride, Pick pick) {
  if (width == 0) return;
  with_width<4>(width, [=](auto words) {
#pragma GCC unroll 4
    for (std::size_t i = 0; i < rows; ++i) copy_words(from[pick(i)], words, to + i * to_stride);
  });
}

}  // namespace

void copy_items(Words from, std::size_t width, std::size_t rows, Word* to, std::size_t to_stride) {
  copy_picked(from, width, rows, to, to_stride, [](std::size_t i) { return i; });
}

void copy_items(Words from, std::size_t width, RowList picks, Word* to, std::size_t to_stride) {
  copy_picked(from, width, picks.size(), to, to_stride, [=](std::size_t i) { return picks[i]; });
}

}  // namespace keyfold::core
