#pragma once

#include <utility>

#include "core/tuning.hpp"

namespace keyfold::test {

/// Sets the tuning of the aggregations that are made while it lives, and watches them. It must
/// outlive them.
class ScopedTuning {
 public:
  explicit ScopedTuning(const core::Tuning& tuning = {})
      : before_(std::exchange(core::Tuning::defaults(), tuning)) {
    core::Tuning::defaults().oversubscribes |= before_.oversubscribes;
    core::Tuning::defaults().probe = &probe_;
  }
  ScopedTuning(const ScopedTuning&) = delete;
  ScopedTuning& operator=(const ScopedTuning&) = delete;
  ~ScopedTuning() { core::Tuning::defaults() = before_; }

  core::Probe& probe() { return probe_; }

 private:
  core::Tuning before_;
  core::Probe probe_;
};

}  // namespace keyfold::test
