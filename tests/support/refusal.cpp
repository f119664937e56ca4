#include "tests/support/refusal.hpp"

namespace keyfold::test {

testing::AssertionResult throws(const Refusal& refusal, const std::function<void()>& action) {
  try {
    action();
  } catch (const Error& error) {
    const std::string message = error.what();
    if (error.code() != refusal.code) {
      return testing::AssertionFailure() << "expected " << to_string(refusal.code) << ", got "
                                         << to_string(error.code()) << ": " << message;
    }
    for (const std::string& word : refusal.words) {
      if (message.find(word) != std::string::npos) continue;
      return testing::AssertionFailure() << '"' << word << "\" is not in: " << message;
    }
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << "expected " << to_string(refusal.code) << ", got no error";
}

}  // namespace keyfold::test
