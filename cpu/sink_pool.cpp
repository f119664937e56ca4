#include "cpu/sink_pool.hpp"

#include <sched.h>

#include <algorithm>
#include <chrono>
#include <utility>

namespace keyfold::cpu {

using namespace core;

namespace {

// A thread that returns a sink mostly takes it again at once, and waking another for nothing takes
// as long as a small batch. So waiting threads are woken only now and then, or look by themselves.
constexpr std::size_t kReturnsPerWakeUp = 128;
constexpr std::chrono::milliseconds kLongestWait{4};

}  // namespace

class SinkPool::Front final : public BackendSink {
 public:
  explicit Front(SinkPool& pool) : pool_(pool) {
    const std::lock_guard lock(pool_.mutex_);
    ++pool_.fronts_;
  }
  Front(const Front&) = delete;
  Front& operator=(const Front&) = delete;
  ~Front() override {
    if (is_open_) pool_.leave();
  }

  void consume(const Morsel& morsel) override { pool_.consume(morsel); }
  void close() override {
    is_open_ = false;
    for (const Real& real : pool_.leave()) real.sink->close();
  }

 private:
  SinkPool& pool_;
  bool is_open_ = true;
};

std::unique_ptr<BackendSink> SinkPool::make_front() { return std::make_unique<Front>(*this); }

void SinkPool::consume(const Morsel& morsel) {
  Reals own = borrow();
  Real& real = own.front();
  try {
    if (real.sink == nullptr) real.sink = make_();
    real.sink->consume(morsel);
  } catch (...) {
    const std::lock_guard lock(mutex_);
    --reals_;
    throw;
  }
  real.last_user = std::this_thread::get_id();
  const std::lock_guard lock(mutex_);
  idle_.splice(idle_.begin(), own);
  if (++returns_ % kReturnsPerWakeUp == 0) returned_.notify_one();
}

SinkPool::Reals SinkPool::borrow() {
  const auto cpu = static_cast<std::size_t>(sched_getcpu()) % cpus_seen_.size();
  std::unique_lock lock(mutex_);
  if (!cpus_seen_[cpu]) most_ = std::max(most_, cpus_seen_.set(cpu).count());
  while (idle_.empty() && reals_ == most_) {
    returned_.wait_for(lock, kLongestWait);
    context_.check_running();
  }
  if (idle_.empty()) {
    Reals fresh(1);
    ++reals_;
    return fresh;
  }
  // The sink that this thread had last is still in its cache.
  const auto warm = std::ranges::find(idle_, std::this_thread::get_id(), &Real::last_user);
  Reals own;
  own.splice(own.end(), idle_, warm != idle_.end() ? warm : idle_.begin());
  return own;
}

// Only the other fronts can have borrowed one, so one is idle if there are too many.
SinkPool::Reals SinkPool::leave() noexcept {
  const std::lock_guard lock(mutex_);
  returned_.notify_one();
  Reals surplus;
  if (--fronts_ >= reals_) return surplus;
  surplus.splice(surplus.end(), idle_, idle_.begin());
  --reals_;
  return surplus;
}

}  // namespace keyfold::cpu
