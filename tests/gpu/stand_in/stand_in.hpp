// What a test can ask of the stand-in drivers. Thread-safe; all runtimes share one set of counts.
//
// For CUDA and HIP they simulate two devices each, check every call against the strictest reading
// of the vendor's reference, put off all work until something waits for it, and run kernels on the
// host. Device 1 allows groups of 256 only, and cuda:1 is newer than its compiler. For OpenCL a
// thin layer sits in front of the real loader. None of this says how a real GPU behaves.
//
// Another program finds them through LD_LIBRARY_PATH, set to the target's DRIVER_FOLDER property.
// That has HIP 5, and its `rocm-6` and `rocm-7` the later ones.
// These variables change what is simulated:
//
//   STAND_IN_CUDA_VERSION     The driver's, such as 12020 for CUDA 12.2.
//   STAND_IN_CUDA_CAPABILITY  That of cuda:0, such as 70 for a V100.
//   STAND_IN_FAULT            "device-copies" do nothing; "large-uploads" lose their last word;
//                             "sticky" makes CUDA's first launch ruin the context.
//   STAND_IN_COUNT_LOADS      If it is set, kernels are compiled to count what they load.
#pragma once

#include <cstddef>
#include <map>
#include <string>
#include <vector>

namespace keyfold::gpu::stand_in {

/// Makes this process find the stand-ins under the drivers' and compilers' names. Call it before
/// anything loads the real ones. Returns the runtimes that were built: "opencl", "cuda", "hip".
std::vector<std::string> install();

enum class Call {
  allocation,  ///< Of device or pinned memory.
  freeing,     ///< Of the same, for which CUDA and HIP wait on every stream. It never fails.
  build,       ///< Compiling a program, or loading its binary.
  copy,        ///< In any direction, or a fill.
  launch,
  creation,  ///< Of a context, queue, kernel or marker.
  wait,      ///< For a queue or marker. The work is done all the same.
  listing,   ///< Of OpenCL's platforms, which is what loads their drivers.
};

/// While it lives, the `nth` call of a kind from now on, counting from 1, fails once.
class Failure {
 public:
  Failure(Call call, std::size_t nth);
  Failure(const Failure&) = delete;
  Failure& operator=(const Failure&) = delete;
  ~Failure();

  /// The runtime hides a failed wait in a destructor, and a failed load of a cached binary.
  bool happened() const;

 private:
  Call call_;
  std::size_t number_;
};

/// While it lives, another library holds so much of each CUDA and HIP device that keyfold can have
/// only `bytes` in all.
class Crowding {
 public:
  explicit Crowding(std::size_t bytes);
  Crowding(const Crowding&) = delete;
  Crowding& operator=(const Crowding&) = delete;
  ~Crowding();
};

/// The options of the latest compilation by NVRTC or hiprtc.
std::vector<std::string> compiler_options();

/// How many calls of a kind the process has made.
std::size_t call_count(Call call);

/// The bytes that OpenCL has copied to the host.
std::size_t bytes_read();

/// The bytes that CUDA's and HIP's kernels have loaded from device memory.
std::size_t bytes_loaded();

/// The waits of the host for CUDA or HIP that found work still to be done.
std::size_t stalls();

/// What has been made and not released, by kind: "context", "memory", "pinned", "program",
/// "kernel", "queue", "marker". Open devices and cached programs count, until `forget_devices`.
std::map<std::string, int> live_handles();

/// The breaches of a vendor's contract since the last call, faults of kernels included. If any is
/// left when the process exits, it is printed and the exit status is not zero.
std::vector<std::string> take_violations();

}  // namespace keyfold::gpu::stand_in
