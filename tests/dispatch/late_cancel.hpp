#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <optional>
#include <thread>

#include "keyfold/error.hpp"
#include "keyfold/options.hpp"

namespace keyfold::test {

/// Runs a query, and cancels it from another thread once `mark` has risen by `rise` since the query
/// called `start`. Returns how much `work` followed. A query that ends before the cancel lands is
/// run again, but not for ever.
inline std::optional<std::uint64_t> work_after_cancel(
    const std::function<void(const CancelToken&, const std::function<void()>& start)>& query,
    const std::function<std::uint64_t()>& mark, std::uint64_t rise,
    const std::function<std::uint64_t()>& work) {
  for (int attempt = 0; attempt < 20; ++attempt) {
    const CancelToken token;
    std::atomic<bool> has_ended = false;
    std::uint64_t work_at_cancel = 0;
    std::atomic<std::uint64_t> due = ~std::uint64_t{0};
    std::thread canceller([&] {
      while (mark() < due && !has_ended) std::this_thread::yield();
      token.cancel();
      work_at_cancel = work();
    });
    std::optional<ErrorCode> code;
    try {
      query(token, [&] { due = mark() + rise; });
    } catch (const Error& error) {
      code = error.code();
    }
    has_ended = true;
    canceller.join();
    if (code == ErrorCode::cancelled) return work() - work_at_cancel;
  }
  return std::nullopt;
}

}  // namespace keyfold::test
