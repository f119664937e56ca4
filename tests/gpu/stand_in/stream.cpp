#include "tests/gpu/stand_in/stream.hpp"

namespace keyfold::gpu::stand_in {

std::shared_ptr<const Point> Stream::add_point() {
  auto point = std::make_shared<Point>(Point{shared_from_this(), length() + 1, {}});
  add([point] { point->reached = std::chrono::steady_clock::now(); });
  return point;
}

void Stream::run_until(std::size_t length) {
  while (done_ < length) {
    for (std::size_t i = 0; done_ + i < length; ++i) {
      if (!steps_[i].is_blocked()) continue;
      const std::shared_ptr<const Point> point = steps_[i].after;
      if (point->stream.get() != this) point->stream->run_while_unblocked(point->length);
    }
    if (steps_.front().is_blocked()) {
      const std::shared_ptr<const Point> point = steps_.front().after;
      point->stream->run_until(point->length);
    }
    run_next();
  }
}

void Stream::run_while_unblocked(std::size_t length) {
  while (done_ < length && !steps_.front().is_blocked()) run_next();
}

void Stream::run_next() {
  const Step step = std::move(steps_.front());
  steps_.pop_front();
  ++done_;
  step.work();
}

}  // namespace keyfold::gpu::stand_in
