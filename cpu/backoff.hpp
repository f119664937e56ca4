#pragma once

#include <algorithm>

namespace keyfold::cpu {

/// Spaces out the attempts at a shortcut that keeps failing, so that they cost next to nothing and
/// still notice when the data changes.
class Backoff {
 public:
  bool should_try() {
    if (pause_left_ == 0) return true;
    --pause_left_;
    return false;
  }

  /// Returns `has_worked`.
  bool report(bool has_worked) {
    pause_left_ = pause_ = has_worked ? 0 : std::min(2 * pause_ + 1, kMaxPause);
    return has_worked;
  }

 private:
  static constexpr unsigned kMaxPause = 63;

  unsigned pause_ = 0;
  unsigned pause_left_ = 0;
};

}  // namespace keyfold::cpu
