#include "dispatch/progress_reporter.hpp"

#include "core/fail.hpp"

namespace keyfold::detail {
namespace {

/// Soon enough for a key press to feel immediate, and too seldom to cost anything.
constexpr std::chrono::milliseconds kReportInterval{50};

}  // namespace

ProgressReporter::Call::Call(ProgressReporter& reporter) : reporter_(reporter) {
  if (reporter_.callback_) since_ = Clock::now() - reporter_.unreported_.exchange({});
}

ProgressReporter::Call::~Call() {
  if (reporter_.callback_) reporter_.unreported_ = Clock::now() - since_;
}

void ProgressReporter::Call::poll() {
  if (!reporter_.callback_ || Clock::now() - since_ < kReportInterval) return;
  if (reporter_.is_reporting_.exchange(true)) return;
  // Whatever is thrown here ends the aggregation, so the flag may stay up.
  if (!reporter_.callback_(reporter_.measure_())) {
    core::fail(ErrorCode::cancelled, "on_progress cancelled the aggregation");
  }
  reporter_.is_reporting_ = false;
  since_ = Clock::now();
}

}  // namespace keyfold::detail
