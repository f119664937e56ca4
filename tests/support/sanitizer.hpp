#pragma once

namespace keyfold::test {

#ifdef KEYFOLD_THREAD_SANITIZER
inline constexpr bool kThreadSanitizer = true;
#else
inline constexpr bool kThreadSanitizer = false;
#endif

}  // namespace keyfold::test
