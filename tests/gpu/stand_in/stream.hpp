#pragma once

#include <chrono>
#include <cstddef>
#include <deque>
#include <functional>
#include <memory>
#include <optional>

namespace keyfold::gpu::stand_in {

class Stream;

/// What an event captures: the first `length` steps of a stream.
struct Point {
  std::shared_ptr<Stream> stream;
  std::size_t length = 0;
  std::optional<std::chrono::steady_clock::time_point> reached;
};

/// Work in the least helpful order that is legal. Nothing runs until the host waits for it. Then
/// the other streams that it depends on go as far ahead as they may, so that work which should have
/// waited for this stream overtakes it.
class Stream : public std::enable_shared_from_this<Stream> {
 public:
  void add(std::function<void()> work) { steps_.push_back({std::move(work), nullptr}); }
  void add_wait(std::shared_ptr<const Point> point) {
    steps_.push_back({[] {}, std::move(point)});
  }
  std::shared_ptr<const Point> add_point();

  bool is_idle() const { return steps_.empty(); }
  std::size_t length() const { return done_ + steps_.size(); }
  bool has_reached(std::size_t length) const { return done_ >= length; }
  void run_until(std::size_t length);

 private:
  struct Step {
    std::function<void()> work;
    std::shared_ptr<const Point> after;

    bool is_blocked() const { return after && !after->reached; }
  };

  void run_while_unblocked(std::size_t length);
  void run_next();

  std::deque<Step> steps_;
  std::size_t done_ = 0;
};

}  // namespace keyfold::gpu::stand_in
