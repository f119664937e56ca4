#include "cpu/vector_sink.hpp"

#include <algorithm>

namespace keyfold::cpu {
namespace {

/// The part of a thread's memory that the strings of one vector may take.
constexpr std::size_t kStringShare = 32;

}  // namespace

void VectorSink::consume(const core::Morsel& morsel) {
  const std::size_t vector_rows = context_.tuning().vector_rows;
  const auto& [batch, first, rows] = morsel.range;
  // A vector's strings are copied before any table looks at its size.
  const std::size_t most_bytes = context_.share() / kStringShare;
  core::RowRange vector{batch, first, 0};
  for (std::size_t done = 0; done < rows; done += vector.rows) {
    context_.check_running();
    vector = {batch, first + done, std::min(vector_rows, rows - done)};
    while (vector.rows > 1 && string_bytes(vector) > most_bytes) vector.rows /= 2;
    const std::size_t rows_left = rows - done - vector.rows;
    lookahead_.restart();
    if (rows_left > 0) {
      fetch_ahead({batch, vector.first + vector.rows, std::min(vector_rows, rows_left)},
                  lookahead_);
    }
    add(vector, morsel.rows_ahead + rows_left);
  }
}

}  // namespace keyfold::cpu
