#include "python/daemon_input.hpp"

#include <atomic>
#include <cerrno>
#include <chrono>
#include <memory>
#include <new>
#include <thread>

#include "python/gil.hpp"

namespace keyfold::python {
namespace {

/// How long either side waits for the other. A generator may block for ever, and a program that has
/// run its exit handlers itself goes on.
constexpr std::chrono::seconds kPatience{1};

std::atomic<bool> is_exiting = false;
std::atomic<int> running_calls = 0;

void wait_while(const auto& condition, std::chrono::seconds most) {
  const auto end = std::chrono::steady_clock::now() + most;
  while (condition() && std::chrono::steady_clock::now() < end) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

void call_producer(const auto& call) {
  while (++running_calls, is_exiting) {
    --running_calls;
    wait_while(Py_IsInitialized, 3 * kPatience);
    while (Py_IsInitialized() == 0) pause();
    is_exiting = false;
  }
  sleep_if_exiting(call);
  --running_calls;
}

/// The `release` callback of a struct whose private data is the producer's own struct.
template <typename Struct>
void release_inner(Struct* wrapper) {
  const std::unique_ptr<Struct> inner(static_cast<Struct*>(wrapper->private_data));
  call_producer([&] { inner->release(inner.get()); });
  wrapper->release = nullptr;
}

template <typename Struct>
void wrap_release(Struct& raw, std::unique_ptr<Struct> inner) {
  *inner = raw;
  raw.private_data = inner.release();
  raw.release = release_inner<Struct>;
}

ArrowArray& array_in(ArrowArray& batch) { return batch; }
ArrowArray& array_in(ArrowDeviceArray& batch) { return batch.array; }

template <typename Struct>
Struct* inner_of(Struct* wrapper) {
  return static_cast<Struct*>(wrapper->private_data);
}

template <typename Struct>
void wrap_stream(Struct& stream) {
  wrap_release(stream, std::make_unique<Struct>());
  stream.get_schema = [](Struct* self, ArrowSchema* out) {
    int status = 0;
    call_producer([&] { status = inner_of(self)->get_schema(inner_of(self), out); });
    return status;
  };
  stream.get_next = [](Struct* self, auto* out) {
    std::unique_ptr<ArrowArray> inner(new (std::nothrow) ArrowArray);
    if (inner == nullptr) return ENOMEM;
    int status = 0;
    call_producer([&] { status = inner_of(self)->get_next(inner_of(self), out); });
    ArrowArray& array = array_in(*out);
    if (status == 0 && array.release != nullptr) wrap_release(array, std::move(inner));
    return status;
  };
  if (stream.get_last_error == nullptr) return;
  stream.get_last_error = [](Struct* self) {
    return inner_of(self)->get_last_error(inner_of(self));
  };
}

}  // namespace

void guard_against_exit(AnyStream& stream) {
  if (!is_main_thread()) std::visit([](auto& owned) { wrap_stream(*owned.get()); }, stream);
}

// Python drops the arguments of its exit handlers when the last has run, right before it starts to
// end daemon threads. It also drops them without running any, in a child of `multiprocessing`.
void watch_for_exit() {
  static bool has_run = false;
  const nanobind::capsule last_of_all(&has_run, [](void* /*pointer*/) noexcept {
    if (!has_run) return;
    is_exiting = true;
    const WithoutGil without_gil;
    wait_while([] { return running_calls > 0; }, kPatience);
  });
  const auto handler = nanobind::cpp_function([](nanobind::handle /*capsule*/) { has_run = true; });
  nanobind::module_::import_("atexit").attr("register")(handler, last_of_all);
}

}  // namespace keyfold::python
