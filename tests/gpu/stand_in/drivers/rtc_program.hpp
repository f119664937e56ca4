// What the stand-ins for NVRTC and hiprtc share.
#pragma once

#include <algorithm>
#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <utility>
#include <vector>

#include "tests/gpu/stand_in/host/compiler.hpp"
#include "tests/gpu/stand_in/host/image.hpp"
#include "tests/gpu/stand_in/ledger.hpp"

namespace keyfold::gpu::stand_in {

/// The two vendors number their statuses alike.
enum class RtcStatus {
  success = 0,
  out_of_memory = 1,
  invalid_input = 3,
  invalid_program = 4,
  invalid_option = 5,
  compilation = 6,
  builtins = 7,
};

struct RtcProgram {
  std::string source;
  std::string target;
  std::string log;
  std::string image;
  Counted counted{"compilation"};
};

/// Implements a compiler's functions, for the vendor's `Result` and `Program` types.
template <typename Result, typename Program>
class Rtc {
 public:
  Rtc(std::string prefix, int major, std::vector<std::string> targets,
      std::vector<std::string> other_options)
      : prefix_(std::move(prefix)),
        major_(major),
        targets_(std::move(targets)),
        options_(std::move(other_options)) {}

  const char* describe(Result result) {
    static const std::map<RtcStatus, std::string> kNames = {
        {RtcStatus::success, prefix_ + "_SUCCESS"},
        {RtcStatus::out_of_memory, prefix_ + "_ERROR_OUT_OF_MEMORY"},
        {RtcStatus::invalid_input, prefix_ + "_ERROR_INVALID_INPUT"},
        {RtcStatus::invalid_program, prefix_ + "_ERROR_INVALID_PROGRAM"},
        {RtcStatus::invalid_option, prefix_ + "_ERROR_INVALID_OPTION"},
        {RtcStatus::compilation, prefix_ + "_ERROR_COMPILATION"},
        {RtcStatus::builtins, prefix_ + "_ERROR_BUILTIN_OPERATION_FAILURE"}};
    return kNames.at(static_cast<RtcStatus>(result)).c_str();
  }

  Result create(Program* handle, const char* source, int headers) {
    if (handle == nullptr || source == nullptr || headers != 0) {
      return breach(RtcStatus::invalid_input, "no source, or headers, which are not simulated");
    }
    const std::lock_guard lock(mutex_);
    *handle = reinterpret_cast<Program>(++last_handle_);
    programs_[*handle].source = source;
    return {};
  }

  Result destroy(Program* handle) {
    return with(*handle, [&](RtcProgram&) {
      programs_.erase(std::exchange(*handle, nullptr));
      return RtcStatus::success;
    });
  }

  Result compile(Program handle, int count, const char* const* options) {
    return with(handle, [&](RtcProgram& program) {
      record_compiler_options({options, options + count});
      for (const std::string option : std::vector(options, options + count)) {
        const std::string value = option.substr(option.find('=') + 1);
        if (option.starts_with("--gpu-architecture=") && is_among(value, targets_)) {
          program.target = value;
        } else if (!is_among(option, options_)) {
          program.log = "unknown option " + option;
          return RtcStatus::invalid_option;
        }
      }
      if (is_to_fail(Call::build)) return RtcStatus::out_of_memory;
      const host::Compiled compiled = host::compile(macros_of(program.target) + program.source);
      program.log = compiled.log;
      if (compiled.library.empty()) return RtcStatus::compilation;
      program.image = host::write_image({program.target, major_, compiled.library});
      return RtcStatus::success;
    });
  }

  /// Gives the size or the bytes of what `select` takes from the program.
  Result output(Program handle, auto select, std::size_t* size, char* bytes) {
    return with(handle, [&](const RtcProgram& program) {
      const std::string text = select(program);
      if (size != nullptr) *size = text.size();
      if (bytes != nullptr) text.copy(bytes, text.size());
      return size != nullptr || bytes != nullptr ? RtcStatus::success : RtcStatus::invalid_input;
    });
  }

  static std::string log(const RtcProgram& program) { return program.log + '\0'; }

 private:
  /// CUDA's targets are told apart only by whether they have a warp's match, so that they share
  /// their compilations.
  static std::string macros_of(const std::string& target) {
    const std::size_t capability = target.find('_');
    if (capability == std::string::npos) return {};
    return "#define __CUDA_ARCH__ " +
           std::to_string(std::stoi(target.substr(capability + 1)) >= 70 ? 700 : 600) + "\n";
  }

  static bool is_among(const std::string& text, const std::vector<std::string>& known) {
    return std::find(known.begin(), known.end(), text) != known.end();
  }

  Result breach(RtcStatus status, const std::string& text) const {
    record_violation(prefix_ + ": " + text);
    return static_cast<Result>(status);
  }

  Result with(Program handle, const auto& body) {
    const std::lock_guard lock(mutex_);
    if (!programs_.contains(handle)) return breach(RtcStatus::invalid_program, "no such program");
    return static_cast<Result>(body(programs_.at(handle)));
  }

  std::string prefix_;
  int major_;
  std::vector<std::string> targets_;
  std::vector<std::string> options_;
  std::mutex mutex_;
  std::map<Program, RtcProgram> programs_;
  std::uintptr_t last_handle_ = 0;
};

}  // namespace keyfold::gpu::stand_in
