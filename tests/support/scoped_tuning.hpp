#pragma once

#include <utility>

#include "dispatch/settings.hpp"

namespace keyfold::test {

/// Sets the tuning of the aggregations that are made while it lives, and watches them. It must
/// outlive them.
class ScopedTuning {
 public:
  explicit ScopedTuning(const core::Tuning& tuning = {})
      : before_(std::exchange(detail::default_tuning(), tuning)) {
    detail::default_tuning().oversubscribes |= before_.oversubscribes;
    detail::default_tuning().probe = &probe_;
  }
  ScopedTuning(const ScopedTuning&) = delete;
  ScopedTuning& operator=(const ScopedTuning&) = delete;
  ~ScopedTuning() { detail::default_tuning() = before_; }

  core::Probe& probe() { return probe_; }

 private:
  core::Tuning before_;
  core::Probe probe_;
};

}  // namespace keyfold::test
