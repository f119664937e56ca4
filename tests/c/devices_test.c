// Listing, assessing, using and tuning the first OpenCL device.

#include <stdio.h>
#include <string.h>

#include "check.h"
#include "rows.h"

static void devices_and_runtimes_are_listed(void) {
  const KeyfoldDevice* devices;
  CHECK_OK(keyfold_devices(&devices, &error));
  CHECK(equal(devices->id, "cpu") && equal(devices->next->id, "opencl:0"));
  CHECK(!equal(devices->next->name, ""));
  keyfold_free(devices);

  const KeyfoldRuntime* runtimes;
  CHECK_OK(keyfold_runtimes(&runtimes, &error));
  CHECK(equal(runtimes->name, "opencl") && equal(runtimes->absent_reason, ""));
  CHECK(equal(runtimes->next->next->name, "hip") && runtimes->next->next->next == NULL);
  keyfold_free(runtimes);
}

static void an_assessment_says_why_not(const KeyfoldQuery* query) {
  struct ArrowSchema schema = rows_schema();
  KeyfoldOptions options = {.size = sizeof options, .device = "opencl:0"};
  const KeyfoldAssessment* found;
  CHECK_OK(keyfold_assess(&schema, query, 10, &options, &found, &error));
  CHECK(found->can_run && !found->is_worthwhile);
  keyfold_free(found);

  options.device = "opencl:99";
  CHECK_OK(keyfold_assess(&schema, query, 10, &options, &found, &error));
  CHECK(!found->can_run && strstr(found->reason, "opencl:99") != NULL);
  keyfold_free(found);
  schema.release(&schema);
}

static void a_device_runs_as_it_is_told(const KeyfoldQuery* query) {
  KeyfoldOptions options = {.size = sizeof options,
                            .device = "opencl:0",
                            .groups_per_unit = 2,
                            .group_size = 1,
                            .disable_autotune = true,
                            .profile = true};
  struct ArrowArrayStream input = rows_stream();
  KeyfoldResult* result;
  const KeyfoldStats* stats;
  CHECK_OK(keyfold_group_by(&input, query, &options, &result, &error));
  CHECK_OK(keyfold_result_stats(result, &stats, &error));
  CHECK(stats->groups_per_unit == 2 && stats->group_size == 1 && stats->tuning_blocks == 0);
  CHECK(stats->kernel_seconds > 0 && stats->transfer_seconds > 0);
  keyfold_free(stats);
  check_totals(result, 1);

  options.device_memory_limit = 1;
  input = rows_stream();
  CHECK_FAILS(keyfold_group_by(&input, query, &options, &result, &error), KEYFOLD_INVALID_ARGUMENT,
              "device_memory_limit");
}

static void a_result_stays_on_the_device(const KeyfoldQuery* query) {
  const KeyfoldOptions options = {
      .size = sizeof options, .device = "opencl:0", .result_on_device = true};
  struct ArrowArrayStream input = rows_stream();
  KeyfoldResult* result;
  struct ArrowDeviceArrayStream groups;
  struct ArrowDeviceArray batch;
  CHECK_OK(keyfold_group_by(&input, query, &options, &result, &error));
  CHECK_OK(keyfold_result_to_device_arrow(result, &groups, &error));
  CHECK(groups.get_next(&groups, &batch) == 0);
  CHECK(batch.device_type == ARROW_DEVICE_OPENCL && batch.array.length == ROWS_GROUPS);
  batch.array.release(&batch.array);
  groups.release(&groups);
  check_totals(result, 1);
}

static bool go_on(const KeyfoldTuneProgress* progress, void* answer) {
  CHECK(progress->total == 1 && progress->activity != NULL);
  return *(bool*)answer;
}

static void a_tuning_is_cached_until_it_is_cleared(void) {
  const uint64_t groups = 4;
  bool answer = false;
  const KeyfoldTuneOptions options = {.size = sizeof options,
                                      .device = "opencl:0",
                                      .groups = &groups,
                                      .n_groups = 1,
                                      .shape = "count",
                                      .progress = go_on,
                                      .user_data = &answer};
  const KeyfoldTuneResult* tuned;
  const KeyfoldTuneResult* cached;
  CHECK_FAILS(keyfold_tune(&options, &tuned, &error), KEYFOLD_CANCELLED, "progress callback");
  answer = true;
  CHECK_OK(keyfold_tune(&options, &tuned, &error));
  CHECK(tuned->next == NULL && tuned->sweep == NULL && equal(tuned->shape, "key8 count"));
  CHECK(tuned->groups == 4 && tuned->points_measured > 0 && tuned->rows_per_second > 0);
  CHECK_OK(keyfold_cached_tunings(&cached, &error));
  CHECK(equal(cached->strategy, tuned->strategy) && cached->group_size == tuned->group_size);
  keyfold_free(tuned);
  keyfold_free(cached);

  size_t cleared;
  CHECK_OK(keyfold_clear_tunings(&cleared, &error));
  CHECK_OK(keyfold_cached_tunings(&cached, &error));
  CHECK(cleared == 1 && cached == NULL);
}

static void a_replay_lists_the_sweep_fastest_first(void) {
  const char* path = "sweep.json";
  FILE* file = fopen(path, "w");
  CHECK(file != NULL);
  fputs("{\"version\": 1, \"device\": \"made up\", \"groups\": 8, \"points\": [", file);
  for (int size = 1; size <= 2; ++size) {
    fprintf(file,
            "{\"strategy\": \"shared\", \"groups_per_unit\": 4, \"group_size\": %d, "
            "\"samples_ms\": [%d]}%s",
            size, 6 / size, size == 1 ? "," : "]}");
  }
  CHECK(fclose(file) == 0);

  const KeyfoldTuneResult* result;
  CHECK_OK(keyfold_replay_tuning(path, &result, &error));
  CHECK(equal(result->device, "made up") && result->group_size == 2);
  const KeyfoldSweepPoint* best = result->sweep->points;
  CHECK(best->groups_per_unit == 4 && best->group_size == 2 && best->ms == 3);
  CHECK(best->next->ms == 6 && best->next->next == NULL);
  keyfold_free(result);
  CHECK(remove(path) == 0);
  CHECK_FAILS(keyfold_replay_tuning(path, &result, &error), KEYFOLD_IO, path);
}

void test_devices(void) {
  KeyfoldQuery* query = rows_query();
  size_t left_by_a_failed_run;
  CHECK_OK(keyfold_clear_tunings(&left_by_a_failed_run, &error));
  devices_and_runtimes_are_listed();
  an_assessment_says_why_not(query);
  a_device_runs_as_it_is_told(query);
  a_result_stays_on_the_device(query);
  a_tuning_is_cached_until_it_is_cleared();
  a_replay_lists_the_sweep_fastest_first();
  keyfold_query_free(query);
}
