#include "dispatch/thread_team.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <list>
#include <mutex>
#include <thread>
#include <utility>

#include "core/per_process.hpp"
#include "dispatch/machine.hpp"

namespace keyfold::detail {
namespace {

/// Waking a thread takes about this long, so one that is about to sleep first looks out for as
/// long.
constexpr std::chrono::microseconds kPatience{100};

/// Waits until `is_ready()`, which reads only atomics.
void await(std::unique_lock<std::mutex>& lock, std::condition_variable& changed,
           const auto& is_ready) {
  if (is_ready()) return;
  lock.unlock();
  const auto end = std::chrono::steady_clock::now() + kPatience;
  while (!is_ready() && std::chrono::steady_clock::now() < end) std::this_thread::yield();
  lock.lock();
  changed.wait(lock, is_ready);
}

}  // namespace

/// Its threads sleep between queries, and never end. Thread-safe.
class ThreadTeam::Pool {
 public:
  void start(ThreadTeam& team, std::function<void()> task) {
    const std::lock_guard lock(mutex_);
    jobs_.push_back({&team, std::move(task)});
    waiting_ = jobs_.size();
    ++team.unfinished_;
    // Teams that run at once share the CPUs, however small each is.
    const bool has_room = threads_ + 1 < std::max(team.threads_, cpus_);
    if (idle_ < jobs_.size() && team.unfinished_ < team.threads_ && has_room) add_thread();
    posted_.notify_one();
  }

  void wait(ThreadTeam& team) {
    std::unique_lock lock(mutex_);
    for (Jobs::iterator own; (own = std::ranges::find(jobs_, &team, &Job::team)) != jobs_.end();) {
      run(lock, own);
    }
    await(lock, team.finished_, [&] { return team.unfinished_ == 0; });
  }

 private:
  struct Job {
    ThreadTeam* team;
    std::function<void()> task;
  };
  using Jobs = std::list<Job>;

  void add_thread() {
    try {
      std::thread([this] { serve(); }).detach();
    } catch (const std::exception&) {
      return;  // The threads that there are take the job, or else its team's own does.
    }
    ++threads_;
    ++idle_;
  }

  [[noreturn]] void serve() {
    for (std::unique_lock lock(mutex_);; ++idle_) {
      await(lock, posted_, [this] { return waiting_ > 0; });
      --idle_;
      run(lock, jobs_.begin());
    }
  }

  void run(std::unique_lock<std::mutex>& lock, Jobs::iterator place) {
    Job job = std::move(*place);
    jobs_.erase(place);
    waiting_ = jobs_.size();
    lock.unlock();
    std::exchange(job.task, nullptr)();
    lock.lock();
    if (--job.team->unfinished_ == 0) job.team->finished_.notify_one();
  }

  const std::size_t cpus_ = usable_cpus();
  std::mutex mutex_;
  std::condition_variable posted_;
  Jobs jobs_;
  std::atomic<std::size_t> waiting_ = 0;  // Their number.
  std::size_t threads_ = 0;
  std::size_t idle_ = 0;
};

void ThreadTeam::start(std::function<void()> task) {
  if (pool_ == nullptr) pool_ = &core::per_process<Pool>();
  pool_->start(*this, std::move(task));
}

void ThreadTeam::wait() noexcept {
  if (pool_ != nullptr) pool_->wait(*this);
}

}  // namespace keyfold::detail
