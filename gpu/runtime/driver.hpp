#pragma once

#include <unistd.h>

#include <atomic>

#include "core/fail.hpp"
#include "gpu/runtime/device.hpp"
#include "gpu/runtime/shared_library.hpp"

namespace keyfold::gpu {

/// The way to a vendor's library, which is opened on first use. No driver survives a fork, so in
/// the child of a process that had opened it, calls are refused and releases are skipped.
///
/// `Api` has a `kName`, a `library`, its entry points, a `Status` that is zero on success, and
/// `describe(Status)`. One that allocates also has `is_out_of_memory(Status)`.
template <typename Api>
class Driver {
 public:
  using Status = typename Api::Status;
  template <typename Function>
  using Member = EntryPoint<Function> Api::*;

  static const Api& api() {
    pid_t nobody = 0;
    opened_in.compare_exchange_strong(nobody, getpid());
    if (is_inherited()) {
      core::fail(ErrorCode::device,
                 "{} cannot be used in a forked child, because the parent had loaded it; start "
                 "the process afresh, or fork before the first use of a GPU",
                 Api::kName);
    }
    try {
      // Never destroyed: handles may be released while the process exits.
      static const Api* const kApi = new Api;
      return *kApi;
    } catch (...) {
      opened_in = 0;
      throw;
    }
  }

  static void check(const char* function, Status status) {
    if (status == Status{}) return;
    const std::string message = fmt::format("{} failed: {}", function, api().describe(status));
    if constexpr (requires { Api::is_out_of_memory(status); }) {
      if (Api::is_out_of_memory(status)) throw MemoryRefused(message);
    }
    throw Error(ErrorCode::device, message);
  }

  /// Calls a function that returns a status.
  template <typename Function, typename... Args>
  static void call(Member<Function> member, Args... args) {
    const EntryPoint<Function>& entry = api().*member;
    check(entry.name, entry.call(args...));
  }

  /// Calls a function that puts its result in its first parameter.
  template <typename Result, typename... Parameters, typename... Args>
  static Result get(Member<Status(Result*, Parameters...)> member, Args... args) {
    Result result{};
    call(member, &result, args...);
    return result;
  }

  /// For destructors, which have nobody to tell of a failure.
  template <typename Function, typename... Args>
  static void release(Member<Function> member, Args... args) noexcept {
    if (!is_inherited()) static_cast<void>((api().*member).call(args...));
  }

  static bool is_inherited() noexcept {
    const pid_t opener = opened_in;
    return opener != 0 && opener != getpid();
  }

 private:
  static inline std::atomic<pid_t> opened_in = 0;
};

}  // namespace keyfold::gpu
