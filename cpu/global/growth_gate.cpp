#include "cpu/global/growth_gate.hpp"

#include <thread>

namespace keyfold::cpu {

// A visitor raises its flag and then looks at the gate. A leader closes the gate and then looks at
// the flags. All four are sequentially consistent, so at least one of the two sees the other.
void GrowthGate::Visit::enter() {
  for (flag_.is_inside = true; gate_.is_closed_; flag_.is_inside = true) {
    leave();
    Lock lock(gate_.mutex_);
    gate_.help(lock);
  }
}

void GrowthGate::Visit::grow() {
  // While still inside, so that no other growth comes between the need and the request.
  const bool leads = !gate_.is_closed_.exchange(true);
  leave();
  if (leads) gate_.lead();
  enter();
}

GrowthGate::Flag& GrowthGate::add_flag() {
  const Lock lock(mutex_);
  return flags_.emplace_back();
}

void GrowthGate::lead() {
  Lock lock(mutex_);
  for (const Flag& flag : flags_) {
    while (flag.is_inside) std::this_thread::yield();
  }
  try {
    unstarted_chunks_ = unfinished_chunks_ = growth_.prepare();
  } catch (...) {
    reopen();
    throw;
  }
  changed_.notify_all();
  help(lock);
}

void GrowthGate::help(Lock& lock) {
  while (is_closed_) {
    if (unstarted_chunks_ == 0) {
      changed_.wait(lock);
      continue;
    }
    const std::size_t chunk = --unstarted_chunks_;
    lock.unlock();
    growth_.migrate(chunk);
    lock.lock();
    if (--unfinished_chunks_ > 0) continue;
    growth_.commit();
    reopen();
  }
}

void GrowthGate::reopen() {
  is_closed_ = false;
  changed_.notify_all();
}

}  // namespace keyfold::cpu
