// Letting go of the GIL for a call into the library, and taking it back for a call out of it.
#pragma once

#include <cxxabi.h>
#include <nanobind/nanobind.h>
#include <unistd.h>

#include <exception>
#include <memory>
#include <optional>
#include <utility>

namespace keyfold::python {

/// An exiting Python ends a daemon thread that wants the GIL by unwinding it. That would abort the
/// process at the first noexcept frame, so the thread sleeps until the process is gone.
template <typename Body>
void sleep_if_exiting(const Body& body) {
  try {
    body();
  } catch (const abi::__forced_unwind&) {
    while (true) pause();
  }
}

/// Lets other Python threads run for as long as it lives.
///
/// Every call that reads or releases input needs one. A producer's callbacks take the GIL for
/// themselves, on whichever thread is done with a batch, while the calling thread waits for it.
class WithoutGil {
 public:
  WithoutGil() noexcept : state_(PyEval_SaveThread()) {}
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil() {
    sleep_if_exiting([this] { PyEval_RestoreThread(state_); });
  }

 private:
  PyThreadState* state_;
};

/// Runs `body`, which must not throw, with the GIL. Any thread may, whether it has the GIL or not.
template <typename Body>
void with_gil(const Body& body) noexcept {
  sleep_if_exiting([&] {
    const PyGILState_STATE state = PyGILState_Ensure();
    body();
    PyGILState_Release(state);
  });
}

/// A reference that any thread may drop, whether it has the GIL or not.
inline std::shared_ptr<PyObject> hold_for_any_thread(nanobind::handle object) {
  return {object.inc_ref().ptr(), [](PyObject* held) {
            if (nanobind::is_alive()) with_gil([&] { Py_DECREF(held); });
          }};
}

/// The only thread on which Python handles signals. A forked child's is the one that forked.
inline bool is_main_thread() {
  thread_local bool is_main = false;  // It stays so in a forked child, where another may become so.
  if (!is_main) is_main = gettid() == getpid();
  return is_main;
}

/// A call into the library that Python code can end by raising, as the handler of Ctrl-C does. The
/// exception waits here until the library has unwound.
class Interruptible {
 public:
  /// Returns `call()`, which runs without the GIL.
  template <typename Call>
  static auto run(const Call& call) {
    Interruptible self;
    try {
      auto result = [&] {
        const WithoutGil without_gil;
        return call();
      }();
      if (!self.raised_) return result;
    } catch (const std::exception&) {
      if (!self.raised_) throw;
    }
    throw std::move(*self.raised_);
  }

  /// For the library's callbacks: runs any pending signal handlers, then `body` with the GIL.
  /// Returns false if either raised, and the call should stop.
  template <typename Body>
  static bool poll(const Body& body) noexcept {
    bool goes_on = false;
    with_gil([&] {
      try {
        if (PyErr_CheckSignals() != 0) throw nanobind::python_error();
        body();
        goes_on = true;
      } catch (nanobind::python_error& error) {
        keep(std::move(error));
      }
    });
    return goes_on;
  }

 private:
  Interruptible() noexcept : outer_(std::exchange(innermost(), this)) {}
  ~Interruptible() { innermost() = outer_; }

  static Interruptible*& innermost() {
    thread_local Interruptible* call = nullptr;
    return call;
  }

  /// If no call of ours is waiting, another library is reading a result stream, and Arrow's
  /// interface carries no exceptions. A request to stop must not be lost, so it is raised as soon
  /// as Python runs again.
  static void keep(nanobind::python_error error) {
    if (innermost() != nullptr) {
      innermost()->raised_.emplace(std::move(error));
    } else if (error.matches(PyExc_Exception) || !is_main_thread()) {
      error.discard_as_unraisable("reading a keyfold.ResultStream");
    } else {
      const auto raise = [](void* held) {
        const nanobind::object exception = nanobind::steal(static_cast<PyObject*>(held));
        PyErr_SetObject(exception.type().ptr(), exception.ptr());
        return -1;
      };
      Py_AddPendingCall(raise, error.value().inc_ref().ptr());
    }
  }

  Interruptible* outer_;
  std::optional<nanobind::python_error> raised_;
};

}  // namespace keyfold::python
