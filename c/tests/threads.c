#include "check.h"

#include <pthread.h>
#include <signal.h>

enum { THREADS = 4, INCREMENTS = 40, SIGNALS = 32 };

static twopage_index *first;
static twopage_store *store;

static int counter(twopage_index *index) {
    const void *value;
    size_t len;
    OK(twopage_index_refresh(index, NULL));
    OK(twopage_get(index, TEXT("counter"), &value, &len));
    char digits[16] = {0};
    return atoi(memcpy(digits, value, len));
}

// Each commit rewrites many pages, so the file is compacted several times meanwhile.
static void *read_and_increment(void *number) {
    twopage_index *index, *missing;
    name path = name_of(*(int *)number);
    CHECK(twopage_index_open(path.text, &missing) == TWOPAGE_NO_FILE);
    OK(twopage_index_clone(first, &index));
    for (int turn = 0; turn < INCREMENTS; turn++) {
        twopage_txn *txn;
        char next[16];
        OK(twopage_txn_begin(store, &txn));
        sprintf(next, "%d", counter(index) + 1);
        OK(twopage_txn_put(txn, TEXT("counter"), TEXT(next)));
        for (int n = 0; n < 10; n++) OK(twopage_txn_put(txn, &n, sizeof n, TEXT(next)));
        OK(twopage_txn_commit(txn));
        for (int n = turn; n < RECORDS; n += INCREMENTS) CHECK(has(index, name_of(n).text, name_of(n + 1).text));
    }
    twopage_index_close(index);
    // The errors of other threads have not replaced its own.
    CHECK(strstr(twopage_last_error(), path.text));
    return NULL;
}

static void get_handlers(struct sigaction *handlers) {
    for (int signal = 1; signal < SIGNALS; signal++) sigaction(signal, NULL, &handlers[signal]);
}

int main(void) {
    static struct sigaction before[SIGNALS], after[SIGNALS];
    get_handlers(before);
    twopage_options *options;
    OK(twopage_options_new(&options));
    OK(twopage_options_set_compress(options, 1));
    build("shared.tp", options);
    twopage_options_free(options);
    OK(twopage_store_open("shared.tp", NULL, 0, &store));
    put(store, "counter", "0");
    OK(twopage_index_open("shared.tp", &first));

    pthread_t threads[THREADS];
    int numbers[THREADS];
    for (int n = 0; n < THREADS; n++) {
        numbers[n] = n;
        CHECK(pthread_create(&threads[n], NULL, read_and_increment, &numbers[n]) == 0);
    }
    for (int n = 0; n < THREADS; n++) CHECK(pthread_join(threads[n], NULL) == 0);
    CHECK(has(first, "counter", "0") && counter(first) == THREADS * INCREMENTS);
    CHECK(size_of("shared.tp") < 2 << 20);

    get_handlers(after);
    for (int signal = 1; signal < SIGNALS; signal++) CHECK(after[signal].sa_handler == before[signal].sa_handler);
    twopage_store_close(store);
    twopage_index_close(first);
    return 0;
}
