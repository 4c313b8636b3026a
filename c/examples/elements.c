// Builds an index, changes it, and reads it.
//
//     cc elements.c $(pkg-config --cflags --libs twopage) && ./a.out

#include <stdio.h>
#include <stdlib.h>

#include <twopage.h>

static int check(int status) {
    if (status < 0) {
        fprintf(stderr, "%s\n", twopage_last_error());
        exit(1);
    }
    return status;
}

int main(void) {
    twopage_builder *builder;
    check(twopage_builder_open("elements.tp", NULL, &builder));
    check(twopage_builder_insert(builder, "Fe", 2, "Iron", 4));
    check(twopage_builder_finish(builder));

    twopage_store *store;
    twopage_txn *txn;
    check(twopage_store_open("elements.tp", NULL, 0, &store));
    check(twopage_txn_begin(store, &txn));
    check(twopage_txn_put(txn, "Au", 2, "Gold", 4));
    check(twopage_txn_commit(txn));
    twopage_store_close(store);

    twopage_index *index;
    const void *value;
    size_t len;
    check(twopage_index_open("elements.tp", &index));
    if (check(twopage_get(index, "Au", 2, &value, &len)) == TWOPAGE_OK)
        printf("%.*s\n", (int)len, (const char *)value);
    twopage_index_close(index);
    return 0;
}
