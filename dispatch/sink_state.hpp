#pragma once

#include <exception>
#include <functional>
#include <memory>
#include <utility>

#include "core/derived/deriver.hpp"
#include "dispatch/execution.hpp"

namespace keyfold::detail {

class PieceSink;

/// A sink of an execution, which it keeps alive. After an error it holds no memory. For one thread
/// at a time.
class SinkState {
 public:
  explicit SinkState(std::shared_ptr<Execution> execution);
  SinkState(const SinkState&) = delete;
  SinkState& operator=(const SinkState&) = delete;
  ~SinkState();

  void consume(const core::Morsel& morsel);
  /// `number` is the batch's place in row order.
  void consume(Batch batch, std::optional<std::uint64_t> number = {});
  /// Takes `batch` over. If it is on a device, `after_block` runs after each of its blocks.
  void consume(ArrowDeviceArray& batch, const std::function<void()>& after_block,
               std::optional<std::uint64_t> number = {});
  /// The device has finished with `input` when this returns or throws.
  void consume(const gpu::DeviceBatch& input, const std::function<void()>& after_block);
  void consume(const core::BorrowedRows& rows, std::optional<std::uint64_t> number);
  /// For a piece: `position` is the first row's place in row order.
  void consume_at(const core::BorrowedRows& rows, core::Word position);
  void close();
  void abandon() noexcept;
  /// True if no further row can change the output.
  bool is_full() const;

 private:
  template <typename Body>
  void guard(const Body& body);
  void consume_on_host(Batch batch, std::optional<std::uint64_t> number);
  /// The position of the first of a batch's `rows`.
  core::Word place_rows(std::optional<std::uint64_t> number, std::size_t rows);
  void consume_rows(const core::BorrowedRows& rows, core::Word position);
  void fold(const core::InputBatch& input, core::Word position);
  void fold(const core::Morsel& morsel);
  /// A sink with pieces needs this only for batches on a device.
  DeviceTeam::Sink& devices();
  void merge_early() const;
  void hand_over();
  void give_up(const char* why) noexcept;
  void discard() noexcept;

  std::shared_ptr<Execution> execution_;
  std::unique_ptr<DeviceTeam::Sink> sink_;
  std::unique_ptr<PieceSink> pieces_;       // Null unless groups leave early.
  std::unique_ptr<core::Deriver> deriver_;  // Null unless the plan derives columns.
  std::uint64_t last_number_ = 0;
  std::uint64_t rows_of_number_ = 0;
  int exceptions_at_start_ = std::uncaught_exceptions();
  bool is_closed_ = false;
  bool is_discarded_ = false;
};

}  // namespace keyfold::detail
