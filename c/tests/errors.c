#include "check.h"

#include <errno.h>
#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#define BAD(call, words) FAILS(call, TWOPAGE_BAD_ARGUMENT, words)

static const void *data, *other;
static size_t len, other_len;
static const twopage_bytes *values;

static void no_reading_call_follows_a_null_pointer(void) {
    twopage_index *index, *clone;
    twopage_scan *scan;
    uint64_t keys;
    BAD(twopage_index_open(NULL, &index), "`path` is NULL");
    CHECK(!index);
    BAD(twopage_index_open("good.tp", NULL), "`index`");
    OK(twopage_index_open("good.tp", &index));
    BAD(twopage_index_clone(NULL, &clone), "`index`");
    BAD(twopage_index_clone(index, NULL), "`clone`");
    BAD(twopage_get(NULL, "k", 1, &data, &len), "`index`");
    BAD(twopage_get(index, NULL, 1, &data, &len), "`key`");
    BAD(twopage_get(index, "k", (size_t)-1, &data, &len), "negative");
    BAD(twopage_get(index, "k", 1, NULL, &len), "`value`");
    BAD(twopage_get(index, "k", 1, &data, NULL), "`value_len`");
    twopage_bytes batch[] = {{"k", 1}, {NULL, 1}};
    BAD(twopage_get_many(NULL, batch, 1, &values), "`index`");
    BAD(twopage_get_many(index, NULL, 1, &values), "`keys`");
    BAD(twopage_get_many(index, batch, (size_t)-1 / 8, &values), "too large");
    BAD(twopage_get_many(index, batch, 2, &values), "`keys[1]`");
    BAD(twopage_get_many(index, batch, 1, NULL), "`values`");
    BAD(twopage_get_all(NULL, "k", 1, &values, &len), "`index`");
    BAD(twopage_get_all(index, NULL, 1, &values, &len), "`key`");
    BAD(twopage_get_all(index, "k", 1, NULL, &len), "`values`");
    BAD(twopage_get_all(index, "k", 1, &values, NULL), "`count`");
    BAD(twopage_index_len(NULL, &keys), "`index`");
    BAD(twopage_index_len(index, NULL), "`len`");
    BAD(twopage_index_metadata(NULL, &data, &len), "`index`");
    BAD(twopage_index_metadata(index, NULL, &len), "`metadata`");
    BAD(twopage_index_refresh(NULL, NULL), "`index`");
    BAD(twopage_index_preload(NULL), "`index`");
    BAD(twopage_scan_open(NULL, &scan), "`index`");
    BAD(twopage_scan_open(index, NULL), "`scan`");
    OK(twopage_scan_open(index, &scan));
    BAD(twopage_scan_next(NULL, &other, &other_len, &data, &len), "`scan`");
    BAD(twopage_scan_next(scan, NULL, &other_len, &data, &len), "`key`");
    BAD(twopage_scan_next(scan, &other, &other_len, &data, NULL), "`value_len`");
    twopage_scan_close(scan);
    twopage_index_close(index);
    twopage_scan_close(NULL);
    twopage_index_close(NULL);
}

static void no_writing_call_follows_a_null_pointer(void) {
    twopage_builder *builder;
    twopage_store *store;
    twopage_txn *txn;
    BAD(twopage_options_new(NULL), "`options`");
    BAD(twopage_options_set_on_duplicate(NULL, TWOPAGE_KEEP_ALL), "`options`");
    BAD(twopage_options_set_compress(NULL, 1), "`options`");
    BAD(twopage_options_set_metadata(NULL, "m", 1), "`options`");
    BAD(twopage_options_set_memory(NULL, 1), "`options`");
    BAD(twopage_options_set_threads(NULL, 1), "`options`");
    BAD(twopage_options_set_seed(NULL, 1), "`options`");
    BAD(twopage_options_set_page_size(NULL, 512), "`options`");
    BAD(twopage_options_set_fill(NULL, 1), "`options`");
    BAD(twopage_builder_open(NULL, NULL, &builder), "`path`");
    BAD(twopage_builder_open("new.tp", NULL, NULL), "`builder`");
    BAD(twopage_builder_insert(NULL, "k", 1, "v", 1), "`builder`");
    BAD(twopage_builder_finish(NULL), "`builder`");
    BAD(twopage_store_open(NULL, NULL, 0, &store), "`path`");
    BAD(twopage_store_open("good.tp", NULL, 0, NULL), "`store`");
    BAD(twopage_store_open("good.tp", NULL, 2, &store), "`flags` is 2");
    BAD(twopage_store_compaction_error(NULL), "`store`");
    BAD(twopage_txn_begin(NULL, &txn), "`store`");
    BAD(twopage_txn_put(NULL, "k", 1, "v", 1), "`txn`");
    BAD(twopage_txn_append(NULL, "k", 1, "v", 1), "`txn`");
    BAD(twopage_txn_remove(NULL, "k", 1), "`txn`");
    BAD(twopage_txn_commit(NULL), "`txn`");
    twopage_options_free(NULL);
    twopage_builder_abort(NULL);
    twopage_store_close(NULL);
    twopage_txn_abort(NULL);
}

static void writing_goes_on_after_a_bad_argument(void) {
    static char long_key[65536];
    twopage_options *options;
    twopage_builder *builder;
    twopage_store *store;
    twopage_txn *txn;
    twopage_index *index;
    OK(twopage_options_new(&options));
    BAD(twopage_options_set_on_duplicate(options, 4), "is 4");
    BAD(twopage_options_set_metadata(options, NULL, 1), "`metadata`");
    OK(twopage_options_set_page_size(options, 1000));
    BAD(twopage_builder_open("new.tp", options, &builder), "1000");
    OK(twopage_options_set_page_size(options, 512));
    OK(twopage_options_set_threads(options, 0));
    BAD(twopage_builder_open("new.tp", options, &builder), "threads");
    twopage_options_free(options);

    OK(twopage_builder_open("new.tp", NULL, &builder));
    BAD(twopage_builder_insert(builder, long_key, sizeof long_key, "v", 1), "65535");
    BAD(twopage_builder_insert(builder, "k", 1, NULL, 1), "`value`");
    OK(twopage_builder_insert(builder, TEXT("built"), NULL, 0));
    OK(twopage_builder_finish(builder));
    OK(twopage_store_open("new.tp", NULL, 0, &store));
    BAD(twopage_txn_begin(store, NULL), "`txn`");
    OK(twopage_txn_begin(store, &txn));
    BAD(twopage_txn_put(txn, long_key, sizeof long_key, "v", 1), "65535");
    BAD(twopage_txn_put(txn, NULL, 1, "v", 1), "`key`");
    BAD(twopage_txn_remove(txn, NULL, 1), "`key`");
    FAILS(twopage_txn_append(txn, "k", 1, "v", 1), TWOPAGE_UNSUPPORTED, "new.tp");
    OK(twopage_txn_put(txn, TEXT("put"), TEXT("v")));
    OK(twopage_txn_commit(txn));
    twopage_store_close(store);
    OK(twopage_index_open("new.tp", &index));
    CHECK(has(index, "built", "") && has(index, "put", "v") && has(index, "k", NULL));
    twopage_index_close(index);
}

static void overwrite(const char *path, const char *mode, long offset) {
    FILE *file = fopen(path, mode);
    CHECK(file && fseek(file, offset, SEEK_SET) == 0 && fputs("some other text", file) >= 0);
    fclose(file);
}

static void each_kind_of_bad_file_has_its_status(void) {
    twopage_index *index;
    twopage_builder *builder;
    FAILS(twopage_index_open("caf\xe9.tp", &index), TWOPAGE_NO_FILE, "caf");
    FAILS(twopage_index_open(".", &index), TWOPAGE_NOT_AN_INDEX, "folder");
    FAILS(twopage_builder_open("missing/new.tp", NULL, &builder), TWOPAGE_IO_ERROR, "missing");
    overwrite("text.tp", "wb", 0);
    FAILS(twopage_index_open("text.tp", &index), TWOPAGE_NOT_AN_INDEX, "text.tp");
    build("short.tp", NULL);
    CHECK(truncate("short.tp", size_of("short.tp") / 2) == 0);
    FAILS(twopage_index_open("short.tp", &index), TWOPAGE_DAMAGED, "short.tp");
}

static void damage_is_never_an_absent_key_and_a_scan_goes_past_it(void) {
    twopage_index *index;
    twopage_scan *scan;
    build("damaged.tp", NULL);
    overwrite("damaged.tp", "r+b", 10 * 4096 + 2000);
    OK(twopage_index_open("damaged.tp", &index));
    FAILS(twopage_index_preload(index), TWOPAGE_DAMAGED, "page 10");
    int found = 0, scanned = 0, errors = 0, status, lost = 0;
    for (int n = 0; n < RECORDS; n++) {
        if (has(index, name_of(n).text, name_of(n + 1).text)) {
            found++;
        } else {
            FAILS(twopage_get(index, TEXT(name_of(n).text), &data, &len), TWOPAGE_DAMAGED, "page 10");
            lost = n;
        }
    }
    OK(twopage_scan_open(index, &scan));
    while ((status = twopage_scan_next(scan, &other, &other_len, &data, &len)) != TWOPAGE_END) {
        scanned += status == TWOPAGE_OK;
        errors += status == TWOPAGE_DAMAGED;
    }
    CHECK(errors == 1 && RECORDS - 100 < found && found <= scanned && scanned < RECORDS);
    twopage_scan_close(scan);

    name key = name_of(lost);
    twopage_bytes batch = {TEXT(key.text)};
    FAILS(twopage_get_many(index, &batch, 1, &values), TWOPAGE_DAMAGED, "page 10");
    CHECK(!values);
    twopage_index_close(index);

    twopage_store *store;
    twopage_txn *txn;
    OK(twopage_store_open("damaged.tp", NULL, 0, &store));
    OK(twopage_txn_begin(store, &txn));
    FAILS(twopage_txn_put(txn, TEXT(key.text), "v", 1), TWOPAGE_DAMAGED, "page 10");
    FAILS(twopage_txn_commit(txn), TWOPAGE_ABORTED, "damaged.tp");
    twopage_store_close(store);
}

static void a_commit_that_cannot_be_written_changes_nothing(void) {
    twopage_store *store;
    twopage_txn *txn;
    twopage_index *index;
    struct rlimit usual, small;
    signal(SIGXFSZ, SIG_IGN);
    CHECK(getrlimit(RLIMIT_FSIZE, &usual) == 0);
    small = usual;
    small.rlim_cur = size_of("good.tp");
    OK(twopage_store_open("good.tp", NULL, 0, &store));
    OK(twopage_txn_begin(store, &txn));
    OK(twopage_txn_put(txn, TEXT("lost"), TEXT("v")));
    CHECK(setrlimit(RLIMIT_FSIZE, &small) == 0);
    int status = twopage_txn_commit(txn);
    CHECK(errno == EFBIG);
    CHECK(setrlimit(RLIMIT_FSIZE, &usual) == 0);
    FAILS(status, TWOPAGE_IO_ERROR, "good.tp");
    put(store, "kept", "v");
    twopage_store_close(store);
    OK(twopage_index_open("good.tp", &index));
    CHECK(has(index, "lost", NULL) && has(index, "kept", "v"));
    twopage_index_close(index);
}

static void a_commit_to_a_replaced_file_can_be_tried_again(void) {
    twopage_store *store;
    twopage_txn *txn;
    build("next.tp", NULL);
    OK(twopage_store_open("replaced.tp", NULL, TWOPAGE_CREATE, &store));
    OK(twopage_txn_begin(store, &txn));
    OK(twopage_txn_put(txn, TEXT("key"), TEXT("v")));
    CHECK(rename("next.tp", "replaced.tp") == 0);
    FAILS(twopage_txn_commit(txn), TWOPAGE_REPLACED, "replaced.tp");
    put(store, "key", "v");
    twopage_store_close(store);
}

static void a_failed_compaction_is_reported_once(void) {
    twopage_store *store;
    twopage_options *options;
    OK(twopage_options_new(&options));
    // Under this seed, the commits do not read the damaged block.
    OK(twopage_options_set_seed(options, 1));
    build("uncompacted.tp", options);
    twopage_options_free(options);
    overwrite("uncompacted.tp", "r+b", 10 * 4096 + 2000);
    OK(twopage_store_open("uncompacted.tp", NULL, 0, &store));
    for (int n = 0; n < 300; n++) put(store, name_of(0).text, name_of(n % 2).text);
    FAILS(twopage_store_compaction_error(store), TWOPAGE_DAMAGED, "uncompacted.tp");
    OK(twopage_store_compaction_error(store));
    twopage_store_close(store);
}

static void an_error_at_exit_has_its_message(void) {
    twopage_index *index;
    if (twopage_index_open("at-exit.tp", &index) >= 0 || !strstr(twopage_last_error(), "at-exit.tp")) _exit(1);
}

int main(void) {
    atexit(an_error_at_exit_has_its_message);
    CHECK(strcmp(twopage_last_error(), "") == 0);
    build("good.tp", NULL);
    no_reading_call_follows_a_null_pointer();
    no_writing_call_follows_a_null_pointer();
    writing_goes_on_after_a_bad_argument();
    each_kind_of_bad_file_has_its_status();
    damage_is_never_an_absent_key_and_a_scan_goes_past_it();
    a_commit_that_cannot_be_written_changes_nothing();
    a_commit_to_a_replaced_file_can_be_tried_again();
    a_failed_compaction_is_reported_once();
    return 0;
}
