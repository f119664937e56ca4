#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <utility>

#include "keyfold/options.hpp"

namespace keyfold::detail {

/// Calls `Options::on_progress` once for each interval that callers spend inside keyfold, be that
/// in one call or in many, and never from two threads at once. Thread-safe.
class ProgressReporter {
 public:
  using Clock = std::chrono::steady_clock;

  /// The time of one call, on the caller's thread.
  class Call {
   public:
    explicit Call(ProgressReporter& reporter);
    Call(const Call&) = delete;
    Call& operator=(const Call&) = delete;
    ~Call();

    /// Reports if it is time to. Throws `cancelled` if the callback says so.
    void poll();

   private:
    ProgressReporter& reporter_;
    Clock::time_point since_;
  };

  ProgressReporter(const Options& options, std::function<Progress()> measure)
      : callback_(options.on_progress), measure_(std::move(measure)) {}

 private:
  const std::function<bool(const Progress&)>& callback_;
  const std::function<Progress()> measure_;
  std::atomic<Clock::duration> unreported_{};  // Left over from the last call.
  std::atomic<bool> is_reporting_ = false;
};

}  // namespace keyfold::detail
