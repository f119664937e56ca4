#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "core/tuning.hpp"
#include "keyfold/options.hpp"

namespace keyfold::test {

/// Cancels a query in the midst of its work. The query's own thread does so when it records an
/// event, so the moment does not depend on how threads are scheduled.
class LateCancel {
 public:
  explicit LateCancel(core::Probe& probe) : probe_(probe) {
    probe_.on_event = [this](core::Event event, std::uint64_t count) {
      if (event != event_ || count != due_) return;
      token_.cancel();
      for (std::size_t i = 0; i < core::kEventCount; ++i) at_cancel_[i] = probe_.counts[i];
    };
  }
  LateCancel(const LateCancel&) = delete;
  LateCancel& operator=(const LateCancel&) = delete;
  ~LateCancel() { probe_.on_event = nullptr; }

  const CancelToken& token() const { return token_; }

  /// Cancels once `event` has happened `times` times more.
  void cancel_after(core::Event event, std::uint64_t times) {
    event_ = event;
    due_ = probe_.count(event) + times;
  }

  /// How often `event` happened after the cancel.
  std::uint64_t since_cancel(core::Event event) const {
    return probe_.count(event) - at_cancel_[static_cast<std::size_t>(event)];
  }

  std::uint64_t all_events_since_cancel() const {
    std::uint64_t total = 0;
    for (std::size_t i = 0; i < core::kEventCount; ++i) total += probe_.counts[i] - at_cancel_[i];
    return total;
  }

 private:
  core::Probe& probe_;
  CancelToken token_;
  std::atomic<core::Event> event_{};
  std::atomic<std::uint64_t> due_ = 0;
  std::array<std::uint64_t, core::kEventCount> at_cancel_{};
};

}  // namespace keyfold::test
