#include "check.h"

static int build_with_a_repeat(int policy) {
    twopage_options *options;
    twopage_builder *builder;
    OK(twopage_options_new(&options));
    OK(twopage_options_set_on_duplicate(options, policy));
    OK(twopage_builder_open("repeat.tp", options, &builder));
    twopage_options_free(options);
    OK(twopage_builder_insert(builder, TEXT("key"), TEXT("first")));
    OK(twopage_builder_insert(builder, TEXT("key"), TEXT("last")));
    return twopage_builder_finish(builder);
}

static void only_a_finished_build_replaces_the_file(void) {
    twopage_index *index;
    twopage_builder *builder;
    int changed;
    OK(build_with_a_repeat(TWOPAGE_KEEP_FIRST));
    OK(twopage_index_open("repeat.tp", &index));
    FAILS(build_with_a_repeat(TWOPAGE_REFUSE_DUPLICATES), TWOPAGE_DUPLICATE_KEY,
          "with twopage_options_set_on_duplicate");
    OK(twopage_builder_open("repeat.tp", NULL, &builder));
    OK(twopage_builder_insert(builder, TEXT("key"), TEXT("aborted")));
    twopage_builder_abort(builder);
    OK(twopage_index_refresh(index, &changed));
    CHECK(!changed);

    OK(build_with_a_repeat(TWOPAGE_KEEP_LAST));
    CHECK(has(index, "key", "first"));
    OK(twopage_index_refresh(index, &changed));
    CHECK(changed && has(index, "key", "last"));
    twopage_index_close(index);
}

static int have_the_same_bytes(const char *one, const char *other) {
    FILE *a = fopen(one, "rb"), *b = fopen(other, "rb");
    int byte, same;
    do same = (byte = fgetc(a)) == fgetc(b);
    while (same && byte != EOF);
    fclose(a);
    fclose(b);
    return same;
}

static void the_options_reach_the_file(void) {
    twopage_options *options;
    OK(twopage_options_new(&options));
    build("random.tp", options);
    OK(twopage_options_set_seed(options, 1));
    build("seeded.tp", options);
    OK(twopage_options_set_threads(options, 1));
    OK(twopage_options_set_memory(options, 1 << 20));
    build("again.tp", options);
    CHECK(have_the_same_bytes("seeded.tp", "again.tp") && !have_the_same_bytes("seeded.tp", "random.tp"));
    OK(twopage_options_set_fill(options, 0.3));
    build("sparse.tp", options);
    CHECK(size_of("sparse.tp") > 2 * size_of("seeded.tp"));
    OK(twopage_options_set_page_size(options, 65536));
    build("wide.tp", options);
    CHECK(!have_the_same_bytes("wide.tp", "sparse.tp"));
    twopage_options_free(options);
}

static void a_transaction_is_seen_whole_or_not_at_all(int compress) {
    twopage_options *options;
    twopage_store *store;
    twopage_index *index;
    twopage_txn *txn;
    remove("store.tp");
    FAILS(twopage_store_open("store.tp", NULL, 0, &store), TWOPAGE_NO_FILE, "store.tp");
    OK(twopage_options_new(&options));
    OK(twopage_options_set_compress(options, compress));
    OK(twopage_options_set_on_duplicate(options, TWOPAGE_KEEP_ALL));
    OK(twopage_store_open("store.tp", options, TWOPAGE_CREATE, &store));
    twopage_options_free(options);
    put(store, "old", "1");
    OK(twopage_index_open("store.tp", &index));

    for (int commits = 0; commits <= 1; commits++) {
        OK(twopage_txn_begin(store, &txn));
        OK(twopage_txn_put(txn, TEXT("new"), TEXT("a")));
        OK(twopage_txn_append(txn, TEXT("new"), TEXT("b")));
        OK(twopage_txn_remove(txn, TEXT("old")));
        CHECK(twopage_txn_remove(txn, TEXT("old")) == TWOPAGE_ABSENT);
        if (!commits) twopage_txn_abort(txn);
        OK(twopage_index_refresh(index, NULL));
        CHECK(has(index, "old", "1") && has(index, "new", NULL));
    }
    twopage_store_close(store);
    OK(twopage_txn_commit(txn));
    CHECK(has(index, "old", "1"));
    OK(twopage_index_refresh(index, NULL));
    const twopage_bytes *values;
    size_t count;
    CHECK(has(index, "old", NULL));
    OK(twopage_get_all(index, TEXT("new"), &values, &count));
    CHECK(count == 2 && is(values[0].data, values[0].len, "a") && is(values[1].data, values[1].len, "b"));
    twopage_index_close(index);
}

int main(void) {
    only_a_finished_build_replaces_the_file();
    the_options_reach_the_file();
    a_transaction_is_seen_whole_or_not_at_all(0);
    a_transaction_is_seen_whole_or_not_at_all(1);
    return 0;
}
