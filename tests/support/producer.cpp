#include "tests/support/producer.hpp"

#include <cerrno>
#include <exception>
#include <utility>

namespace keyfold::test {

Producer::Producer(Fields fields, Source source)
    : fields_(std::move(fields)), source_(std::move(source)) {}

Producer::Producer(Input input)
    : Producer(std::move(input.fields), [batches = std::move(input.batches)](std::size_t index) {
        return index < batches.size() ? std::optional(batches[index]) : std::nullopt;
      }) {}

Schema Producer::schema() const { return export_schema(fields_, other_receipt_); }

std::optional<Batch> Producer::batch(std::size_t index) const {
  const std::optional<ArrayData> data = source_(index);
  if (!data) return std::nullopt;
  return export_batch(*data, batch_receipt_);
}

Stream Producer::stream() {
  stream_receipt_ = other_receipt_;
  reader_ = std::this_thread::get_id();
  reads_ = 0;
  return ArrowArrayStream{
      .get_schema =
          [](ArrowArrayStream* self, ArrowSchema* out) {
            *out = called(self).schema().take();
            return 0;
          },
      .get_next = [](ArrowArrayStream* self, ArrowArray* out) { return called(self).next(out); },
      .get_last_error = [](ArrowArrayStream* self) { return called(self).error_.c_str(); },
      .release =
          [](ArrowArrayStream* self) {
            if (!std::exchange(called(self).stream_receipt_, nullptr)) std::terminate();  // Twice.
            self->release = nullptr;
          },
      .private_data = this};
}

Producer& Producer::called(ArrowArrayStream* stream) {
  Producer& producer = *static_cast<Producer*>(stream->private_data);
  if (std::this_thread::get_id() != producer.reader_) ++producer.foreign_calls_;
  return producer;
}

int Producer::next(ArrowArray* out) noexcept {
  try {
    *out = batch(reads_++).value_or(Batch()).take();
    return 0;
  } catch (const std::exception& error) {
    error_ = error.what();
    return EIO;
  }
}

}  // namespace keyfold::test
