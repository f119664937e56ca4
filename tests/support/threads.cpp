#include "tests/support/threads.hpp"

#include <exception>
#include <mutex>
#include <shared_mutex>
#include <thread>
#include <utility>

namespace keyfold::test {

void on_threads(std::size_t count, const std::function<void(std::size_t)>& work) {
  std::vector<std::exception_ptr> errors(count);
  std::vector<std::thread> threads;
  std::shared_mutex gate;
  std::unique_lock closed(gate);
  for (std::size_t i = 0; i < count; ++i) {
    threads.emplace_back([&, i] {
      const std::shared_lock open(gate);
      try {
        work(i);
      } catch (...) {
        errors[i] = std::current_exception();
      }
    });
  }
  closed.unlock();
  for (std::thread& thread : threads) thread.join();
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
}

std::vector<Batch> read_together(ResultStream& groups, std::size_t readers) {
  std::vector<std::vector<Batch>> shares(readers);
  on_threads(readers, [&](std::size_t reader) {
    while (std::optional<Batch> batch = groups.next()) shares[reader].push_back(std::move(*batch));
  });
  std::vector<Batch> batches;
  for (std::vector<Batch>& share : shares) {
    for (Batch& batch : share) batches.push_back(std::move(batch));
  }
  return batches;
}

}  // namespace keyfold::test
