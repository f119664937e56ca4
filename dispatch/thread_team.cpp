#include "dispatch/thread_team.hpp"

#include <oneapi/tbb/global_control.h>
#include <oneapi/tbb/task_arena.h>
#include <oneapi/tbb/task_group.h>
#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <future>
#include <list>
#include <system_error>
#include <utility>

#include "core/fail.hpp"

namespace keyfold::detail {
namespace {

/// Asking for the process's id instead would take a system call for each query.
std::atomic<bool> is_forked = false;
[[maybe_unused]] const int kWatchesForks =
    pthread_atfork(nullptr, nullptr, [] { is_forked = true; });

bool uses_plain_threads(const core::Tuning& tuning) { return tuning.plain_threads || is_forked; }

}  // namespace

class ThreadTeam::Helpers {
 public:
  virtual ~Helpers() = default;
  virtual void start(std::function<void()> task) = 0;
  virtual void wait() = 0;
};

class ThreadTeam::TbbHelpers final : public Helpers {
 public:
  explicit TbbHelpers(std::size_t threads) : arena_(static_cast<int>(threads)) {}
  // A task group's destructor may throw, though not after `wait`.
  ~TbbHelpers() noexcept override = default;

  void start(std::function<void()> task) override {
    arena_.execute([&] { tasks_.run(std::move(task)); });
  }
  void wait() override {
    arena_.execute([&] { tasks_.wait(); });
  }

 private:
  tbb::task_arena arena_;
  // Isolated: the cancellation of a oneTBB task that called us must not drop ours.
  tbb::task_group_context isolated_{tbb::task_group_context::isolated};
  tbb::task_group tasks_{isolated_};
};

class ThreadTeam::PlainHelpers final : public Helpers {
 public:
  void start(std::function<void()> task) override {
    running_.remove_if([](const std::future<void>& thread) {
      return thread.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
    });
    try {
      running_.push_back(std::async(std::launch::async, std::move(task)));
    } catch (const std::system_error& error) {
      core::fail(ErrorCode::out_of_memory, "the system refused a thread: {}", error.what());
    }
  }
  void wait() override { running_.clear(); }

 private:
  std::list<std::future<void>> running_;  // Each joins its thread when it is destroyed.
};

std::size_t ThreadTeam::clamp(std::size_t threads, const core::Tuning& tuning) {
  if (threads == 1 || uses_plain_threads(tuning)) return threads;
  // oneTBB prints a warning if it is asked for more.
  using tbb::global_control;
  return std::min(threads, global_control::active_value(global_control::max_allowed_parallelism));
}

ThreadTeam::ThreadTeam(std::size_t threads, const core::Tuning& tuning)
    : threads_(threads), is_plain_(uses_plain_threads(tuning)) {}

ThreadTeam::~ThreadTeam() { wait(); }

void ThreadTeam::start(std::function<void()> task) {
  if (helpers_ == nullptr && is_plain_) helpers_ = std::make_unique<PlainHelpers>();
  if (helpers_ == nullptr) helpers_ = std::make_unique<TbbHelpers>(threads_);
  helpers_->start(std::move(task));
}

void ThreadTeam::wait() {
  if (helpers_ != nullptr) helpers_->wait();
}

}  // namespace keyfold::detail
