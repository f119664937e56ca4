#pragma once

#include <Python.h>
#include <unistd.h>

namespace keyfold::python {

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
    try {
      PyEval_RestoreThread(state_);
    } catch (...) {
      // Python is exiting, and ends this daemon thread by unwinding it. That would abort the
      // process at the first noexcept frame, so the thread sleeps until the process is gone.
      while (true) pause();
    }
  }

 private:
  PyThreadState* state_;
};

}  // namespace keyfold::python
