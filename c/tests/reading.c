#include "check.h"

static void each_value_can_be_the_next_key(twopage_index *index) {
    name first = name_of(0);
    const void *value = first.text;
    size_t len = strlen(first.text);
    for (int n = 1; n <= RECORDS; n++) {
        OK(twopage_get(index, value, len, &value, &len));
        CHECK(is(value, len, name_of(n).text));
    }
    CHECK(has(index, name_of(RECORDS).text, NULL) && has(index, "", NULL));
}

static void a_batch_answers_in_order_and_its_answers_can_be_the_next_keys(twopage_index *index) {
    enum { COUNT = 200, FIRST = RECORDS - 150 };
    name names[COUNT];
    twopage_bytes keys[COUNT];
    for (int n = 0; n < COUNT; n++) {
        names[n] = name_of(FIRST + n);
        keys[n] = (twopage_bytes){TEXT(names[n].text)};
    }
    const twopage_bytes *values = keys;
    for (int step = 1; step <= 3; step++) {
        OK(twopage_get_many(index, values, COUNT, &values));
        for (int n = 0; n < COUNT; n++) {
            if (FIRST + n + step > RECORDS) CHECK(!values[n].data && values[n].len == 0);
            else CHECK(is(values[n].data, values[n].len, name_of(FIRST + n + step).text));
        }
    }
    OK(twopage_get_many(index, NULL, 0, &values));
}

static void a_scan_gives_each_record_once_and_outlives_its_index(twopage_index *index) {
    twopage_scan *scan;
    OK(twopage_scan_open(index, &scan));
    twopage_index_close(index);
    char seen[RECORDS] = {0};
    const void *key, *value;
    size_t key_len, len;
    for (int count = 0; count < RECORDS; count++) {
        OK(twopage_scan_next(scan, &key, &key_len, &value, &len));
        int n = atoi(key);
        CHECK(is(key, key_len, name_of(n).text) && is(value, len, name_of(n + 1).text) && !seen[n]++);
    }
    for (int again = 0; again < 2; again++)
        CHECK(twopage_scan_next(scan, &key, &key_len, &value, &len) == TWOPAGE_END && !key && !value);
    twopage_scan_close(scan);
}

static void every_way_to_read_serves(const char *path, int compress) {
    twopage_options *options;
    OK(twopage_options_new(&options));
    OK(twopage_options_set_compress(options, compress));
    OK(twopage_options_set_metadata(options, "v\0002", 3));
    build(path, options);
    twopage_options_free(options);

    twopage_index *opened, *index;
    OK(twopage_index_open(path, &opened));
    OK(twopage_index_preload(opened));
    OK(twopage_index_clone(opened, &index));
    const void *data, *again;
    size_t len;
    OK(twopage_get(opened, TEXT(name_of(7).text), &data, &len));
    OK(twopage_get(index, TEXT(name_of(7).text), &again, &len));
    // Only a value that has to be decompressed is a copy.
    CHECK((data != again) == compress);
    twopage_index_close(opened);

    uint64_t keys;
    OK(twopage_index_len(index, &keys));
    OK(twopage_index_metadata(index, &data, &len));
    CHECK(keys == RECORDS && len == 3 && memcmp(data, "v\0002", 3) == 0);
    each_value_can_be_the_next_key(index);
    a_batch_answers_in_order_and_its_answers_can_be_the_next_keys(index);
    a_scan_gives_each_record_once_and_outlives_its_index(index);
}

static void a_key_has_its_values_in_order(int compress) {
    static char large[100001];
    memset(large, 'x', sizeof large - 1);
    const char *added[] = {"one", "", large, "one"};
    twopage_options *options;
    twopage_builder *builder;
    OK(twopage_options_new(&options));
    OK(twopage_options_set_compress(options, compress));
    OK(twopage_options_set_on_duplicate(options, TWOPAGE_KEEP_ALL));
    OK(twopage_builder_open("lists.tp", options, &builder));
    twopage_options_free(options);
    for (int n = 0; n < 4; n++) OK(twopage_builder_insert(builder, NULL, 0, TEXT(added[n])));
    OK(twopage_builder_finish(builder));

    twopage_index *index;
    twopage_scan *scan;
    const twopage_bytes *values;
    size_t count;
    OK(twopage_index_open("lists.tp", &index));
    CHECK(has(index, "", "one"));
    OK(twopage_get_all(index, NULL, 0, &values, &count));
    CHECK(count == 4);
    OK(twopage_scan_open(index, &scan));
    for (int n = 0; n < 4; n++) {
        const void *key, *value;
        size_t key_len, len;
        OK(twopage_scan_next(scan, &key, &key_len, &value, &len));
        CHECK(is(key, key_len, "") && is(value, len, added[n]));
        CHECK(is(values[n].data, values[n].len, added[n]));
    }
    CHECK(twopage_get_all(index, TEXT("other"), &values, &count) == TWOPAGE_ABSENT);
    CHECK(!values && count == 0);
    twopage_scan_close(scan);
    twopage_index_close(index);
}

static void a_refresh_moves_between_plain_and_compressed_files(void) {
    twopage_options *options;
    twopage_index *index;
    OK(twopage_options_new(&options));
    OK(twopage_index_open("plain.tp", &index));
    for (int compress = 1; compress >= 0; compress--) {
        OK(twopage_options_set_compress(options, compress));
        build("plain.tp", options);
        OK(twopage_index_refresh(index, NULL));
        CHECK(has(index, name_of(1).text, name_of(2).text));
    }
    twopage_index_close(index);
    twopage_options_free(options);
}

int main(void) {
    every_way_to_read_serves("plain.tp", 0);
    every_way_to_read_serves("compressed.tp", 1);
    CHECK(size_of("compressed.tp") < size_of("plain.tp"));
    a_refresh_moves_between_plain_and_compressed_files();
    a_key_has_its_values_in_order(0);
    a_key_has_its_values_in_order(1);
    return 0;
}
