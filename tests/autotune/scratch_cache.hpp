#pragma once

#include <cstdlib>
#include <filesystem>
#include <optional>
#include <string>

#include "tests/gpu/stand_in/scratch_folder.hpp"

namespace keyfold::autotune {

/// Sets or unsets an environment variable while it lives.
class ScopedVariable {
 public:
  ScopedVariable(const char* name, const char* value) : name_(name) {
    if (const char* old = std::getenv(name)) old_ = old;
    set(value);
  }
  ScopedVariable(const ScopedVariable&) = delete;
  ScopedVariable& operator=(const ScopedVariable&) = delete;
  ~ScopedVariable() { set(old_ ? old_->c_str() : nullptr); }

 private:
  void set(const char* value) const {
    value != nullptr ? setenv(name_, value, 1) : unsetenv(name_);
  }

  const char* name_;
  std::optional<std::string> old_;
};

/// An empty cache in place of the user's.
class ScratchCache {
 public:
  const std::filesystem::path& path() const { return folder_.path(); }

 private:
  gpu::stand_in::ScratchFolder folder_;
  ScopedVariable variable_{"KEYFOLD_CACHE_DIR", folder_.path().c_str()};
};

}  // namespace keyfold::autotune
