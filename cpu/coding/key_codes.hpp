#pragma once

#include <atomic>
#include <mutex>

#include "core/grouping/group_table.hpp"
#include "cpu/numbering/key_numbering.hpp"

namespace keyfold::cpu {

/// Gives each of the query's keys a *code*, from 0 on, that means the same to all threads.
///
/// A query with distinct counts or quantiles has several groupings, and some of them store a key
/// with every value. With codes, a row's key is looked up once for them all, and takes four bytes
/// there. Thread-safe.
class KeyCodes {
 public:
  /// The column of codes, which comes after those of the input.
  static const core::Field& field();

  /// `context` is the result grouping's.
  explicit KeyCodes(const core::Context& context);

  const core::Context& context() const { return context_; }
  /// For threads that pack the keys before they look them up.
  const std::shared_ptr<const KeyNumbering>& numbering() const { return numbering_; }

  /// Sets the codes of a vector of keys of the full width. False once codes have been given up.
  bool add(const core::KeyVector& keys, core::GroupId* codes);
  /// For keys that are too many. Those that have a code keep it.
  void give_up() { is_given_up_ = true; }
  bool is_given_up() const { return is_given_up_; }
  /// The mean size of a key so far, with its long strings.
  std::size_t bytes_per_key() const { return bytes_per_key_; }

  /// The keys in the order of their codes, and the most bytes that the strings of one take. No
  /// `add` may follow.
  core::KeyVector keys() const { return table_.groups().keys; }
  std::size_t most_string_bytes() const { return most_string_bytes_; }

 private:
  const core::Context& context_;
  const std::shared_ptr<const KeyNumbering> numbering_;
  const core::StateLayout no_states_;
  std::atomic<bool> is_given_up_ = false;
  std::atomic<std::size_t> bytes_per_key_ = 0;
  std::mutex mutex_;
  core::GroupTable table_;
  std::size_t most_string_bytes_ = 0;
};

}  // namespace keyfold::cpu
