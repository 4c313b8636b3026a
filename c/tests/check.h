// What the tests share. Each runs in a folder of its own.

#define _DEFAULT_SOURCE

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <twopage.h>

#define CHECK(condition)                                                                \
    do {                                                                                \
        if (!(condition)) {                                                             \
            fprintf(stderr, "%s:%d: %s\n  last error: %s\n", __FILE__, __LINE__,        \
                    #condition, twopage_last_error());                                  \
            exit(1);                                                                    \
        }                                                                               \
    } while (0)
#define OK(call) CHECK((call) == TWOPAGE_OK)
#define FAILS(call, status, words) CHECK((call) == (status) && strstr(twopage_last_error(), (words)))
// A string as two arguments.
#define TEXT(string) (string), strlen(string)

static inline int is(const void *data, size_t len, const char *expected) {
    return data && len == strlen(expected) && memcmp(data, expected, len) == 0;
}

static inline int has(twopage_index *index, const char *key, const char *expected) {
    const void *value;
    size_t len;
    int status = twopage_get(index, TEXT(key), &value, &len);
    if (!expected) return status == TWOPAGE_ABSENT && !value && len == 0;
    return status == TWOPAGE_OK && is(value, len, expected);
}

enum { RECORDS = 2000 };

typedef struct {
    char text[96];
} name;

// Record n has name_of(n) for its key, and name_of(n + 1) for its value. Those compress well.
static inline name name_of(int number) {
    name made;
    sprintf(made.text, "%d.mail.example.org. 3600 IN CNAME mail.example.org.", number);
    return made;
}

static inline void build(const char *path, const twopage_options *options) {
    twopage_builder *builder;
    OK(twopage_builder_open(path, options, &builder));
    for (int n = 0; n < RECORDS; n++)
        OK(twopage_builder_insert(builder, TEXT(name_of(n).text), TEXT(name_of(n + 1).text)));
    OK(twopage_builder_finish(builder));
}

static inline void put(twopage_store *store, const char *key, const char *value) {
    twopage_txn *txn;
    OK(twopage_txn_begin(store, &txn));
    OK(twopage_txn_put(txn, TEXT(key), TEXT(value)));
    OK(twopage_txn_commit(txn));
}

static inline long size_of(const char *path) {
    FILE *file = fopen(path, "rb");
    CHECK(file && fseek(file, 0, SEEK_END) == 0);
    long size = ftell(file);
    fclose(file);
    return size;
}
