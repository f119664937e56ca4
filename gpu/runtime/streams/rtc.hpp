// NVRTC and hiprtc are one interface under two sets of names.
#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <type_traits>
#include <vector>

#include "gpu/runtime/driver.hpp"

namespace keyfold::gpu::streams {

/// One program, compiled.
template <typename Api>
class Compilation {
  using Rtc = Driver<Api>;
  using Handle = typename Api::Program;

 public:
  Compilation(const std::string& text, std::vector<const char*> options)
      : program_(Rtc::get(&Api::create, text.c_str(), "keyfold", 0, nullptr, nullptr)) {
    const auto& compile = Rtc::api().compile;
    const auto status = compile.call(program_.get(), options.size(), options.data());
    if (status == typename Api::Status{}) return;
    const std::vector<std::byte> log = output(&Api::log_size, &Api::log);
    const std::string log_text(reinterpret_cast<const char*>(log.data()), log.size());
    core::fail(ErrorCode::device, "{} failed: {}\n{}", compile.name, Rtc::api().describe(status),
               log_text.c_str());
  }

  /// Reads an output through its pair of functions.
  std::vector<std::byte> output(auto get_size, auto get_bytes) const {
    std::size_t size = 0;
    Rtc::call(get_size, program_.get(), &size);
    std::vector<std::byte> bytes(size);
    if (size != 0) Rtc::call(get_bytes, program_.get(), reinterpret_cast<char*>(bytes.data()));
    return bytes;
  }

  /// Changes with the compiler.
  static std::string version() {
    int major = 0;
    int minor = 0;
    Rtc::call(&Api::version, &major, &minor);
    return fmt::format("{} {}.{} ({})", Api::kName, major, minor, Rtc::api().library.file_name());
  }

 private:
  struct Destroy {
    void operator()(Handle program) const { Rtc::release(&Api::destroy, &program); }
  };

  std::unique_ptr<std::remove_pointer_t<Handle>, Destroy> program_;
};

}  // namespace keyfold::gpu::streams
