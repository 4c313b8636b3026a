#include "check.h"

#include <pthread.h>
#include <sys/file.h>
#include <sys/wait.h>
#include <unistd.h>

static twopage_index *opened;
static twopage_store *store;
static twopage_txn *txn;
static twopage_builder *builders[2];

// It tells the parent through `ready` when it has let go of what it inherited.
static void child(int ready) {
    CHECK(has(opened, name_of(1).text, name_of(2).text));
    FAILS(twopage_txn_commit(txn), TWOPAGE_IO_ERROR, "fork");
    FAILS(twopage_builder_finish(builders[0]), TWOPAGE_IO_ERROR, "fork");
    twopage_builder_abort(builders[1]);
    CHECK(write(ready, "", 1) == 1);

    // This waits for the parent's transaction.
    put(store, "child", "2");
    OK(twopage_index_refresh(opened, NULL));
    CHECK(has(opened, "parent", "1") && has(opened, "late", "1"));
}

static void parent(int ready) {
    char byte;
    int status;
    CHECK(read(ready, &byte, 1) == 1);
    OK(twopage_txn_put(txn, TEXT("late"), TEXT("1")));
    OK(twopage_txn_commit(txn));
    CHECK(wait(&status) > 0 && WIFEXITED(status) && WEXITSTATUS(status) == 0);
    OK(twopage_index_refresh(opened, NULL));
    CHECK(has(opened, "parent", "1") && has(opened, "child", "2"));

    CHECK(access("built.tp", F_OK) != 0);
    for (int n = 0; n < 2; n++) {
        twopage_index *built;
        OK(twopage_builder_insert(builders[n], TEXT("by"), TEXT(name_of(n).text)));
        OK(twopage_builder_finish(builders[n]));
        OK(twopage_index_open("built.tp", &built));
        CHECK(has(built, "by", name_of(n).text));
        twopage_index_close(built);
    }
}

static twopage_store *closed_before, *closed_after;
static twopage_txn *aborted_after;

static void before_the_fork(void) {
    twopage_store_close(closed_before);
}

static void after_the_fork(void) {
    twopage_txn_abort(aborted_after);
    twopage_store_close(closed_after);
}

static int is_locked(const char *path) {
    FILE *file = fopen(path, "r");
    int status = flock(fileno(file), LOCK_EX | LOCK_NB);
    fclose(file);
    return status != 0;
}

// Handlers that are registered before the library is loaded run within its own.
static void register_early(void) {
    pthread_atfork(before_the_fork, NULL, after_the_fork);
}
__attribute__((used, section(".preinit_array"))) static void (*early)(void) = register_early;

static void *open_and_close(void *unused) {
    twopage_store *other;
    OK(twopage_store_open("handled.tp", NULL, 0, &other));
    twopage_store_close(other);
    return unused;
}

// It does what a handler does that takes a mutex of the program's.
static void wait_for_a_thread(void) {
    pthread_t thread;
    CHECK(pthread_create(&thread, NULL, open_and_close, NULL) == 0 && pthread_join(thread, NULL) == 0);
}

int main(void) {
    alarm(300);
    CHECK(pthread_atfork(wait_for_a_thread, NULL, NULL) == 0);
    OK(twopage_store_open("handled.tp", NULL, TWOPAGE_CREATE, &closed_before));
    OK(twopage_store_open("handled.tp", NULL, 0, &closed_after));
    OK(twopage_txn_begin(closed_after, &aborted_after));

    build("forked.tp", NULL);
    OK(twopage_index_open("forked.tp", &opened));
    OK(twopage_store_open("forked.tp", NULL, 0, &store));
    OK(twopage_txn_begin(store, &txn));
    OK(twopage_txn_put(txn, TEXT("parent"), TEXT("1")));
    for (int n = 0; n < 2; n++) OK(twopage_builder_open("built.tp", NULL, &builders[n]));

    int ends[2];
    CHECK(pipe(ends) == 0);
    pid_t process = fork();
    CHECK(process >= 0);
    if (process == 0) {
        child(ends[1]);
    } else {
        close(ends[1]);
        parent(ends[0]);
        CHECK(is_locked("handled.tp"));
        after_the_fork();
        CHECK(!is_locked("handled.tp"));
    }
    twopage_store_close(store);
    twopage_index_close(opened);
    return 0;
}
